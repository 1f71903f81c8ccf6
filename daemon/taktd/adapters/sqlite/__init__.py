"""The store as one SQLite file. That is also the form of every backup."""
