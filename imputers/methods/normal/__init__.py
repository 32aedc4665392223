"""Multivariate normal imputation, under missing at random or by reference to the control arm."""
