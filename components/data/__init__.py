"""The Data page: uploads, the choice of rows, and the roles of the columns."""
