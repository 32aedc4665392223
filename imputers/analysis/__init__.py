"""Complete-data models, and pooling them over imputations."""
