"""The state file: its database, its schema and its migrations."""
