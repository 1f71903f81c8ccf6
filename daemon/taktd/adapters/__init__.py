"""The outside world: the broker, databases, HTTP, the board, recordings and planners' files."""
