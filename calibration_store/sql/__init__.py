"""The database: where it is, its tables, and their rows."""
