"""The running daemon: a plant, a link to the broker, and what watches them."""
