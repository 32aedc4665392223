"""The Priors page: the prior table, its figures, and ways to fill it."""
