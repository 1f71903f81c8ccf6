"""Recordings: reading and writing them, exporting a journal as one, and replaying them."""
