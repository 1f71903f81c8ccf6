"""The other side of the bus: small clients of a running daemon."""
