"""The web server: the API, the hooks, the board, the metrics and the health checks."""
