"""Imputation from a Gaussian copula (Käärik 2006)."""
