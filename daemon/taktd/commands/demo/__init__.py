"""A whole plant on loopback, to try taktd with nothing else installed."""
