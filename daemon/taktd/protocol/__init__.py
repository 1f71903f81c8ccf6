"""The protocol: topics and JSON on one side, a line's requests and events on the other."""
