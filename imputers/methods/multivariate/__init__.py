"""The model of all visits together that `normal` and `copula` share, and its sampler."""
