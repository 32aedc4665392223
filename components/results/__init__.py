"""The Results page: runs side by side, variance components, and sensitivity analyses."""
