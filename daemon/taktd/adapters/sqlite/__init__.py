"""The SQLite store: what was decided, what is still to send, and the journal of requests."""
