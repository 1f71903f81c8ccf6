"""The web server: the board, the metrics and the health checks."""
