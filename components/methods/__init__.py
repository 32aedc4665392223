"""A tab for each imputation method. A module here that defines TAB appears in the app."""
