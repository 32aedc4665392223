"""A Markov model for a categorical variable over visits (after Mamouris et al. 2023)."""
