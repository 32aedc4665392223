"""Model formulas in R's notation: parsed against a whitelist, never run as code."""
