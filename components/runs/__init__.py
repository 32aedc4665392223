"""What every method's tab shares: the run panel, the analysis form, the result and its downloads."""
