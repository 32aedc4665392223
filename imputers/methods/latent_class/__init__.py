"""Latent-class quantile regression (Lee et al. 2020). docs/latent-class.md has the model."""
