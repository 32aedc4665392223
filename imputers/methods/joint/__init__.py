"""The fully Bayesian joint model of an analysis and its incomplete covariates (Erler et al. 2016)."""
