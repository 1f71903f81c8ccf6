"""The broker, as the daemon and the client commands see it."""
