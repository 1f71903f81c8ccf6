"""The store in SQL that both SQLite and PostgreSQL speak. `database.py` says what each adds."""
