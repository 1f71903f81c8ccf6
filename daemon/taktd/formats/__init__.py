"""Text, times and tables as people and machines write them."""
