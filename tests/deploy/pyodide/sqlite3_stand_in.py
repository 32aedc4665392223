"""IPython imports sqlite3 for the history of its shell, which never starts in the app."""


class DatabaseError(Exception):
    pass


class OperationalError(DatabaseError):
    pass
