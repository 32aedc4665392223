"""Which rows and subjects of a table make the study: the user's filter, ADaM's conventions, and a table of subjects."""
