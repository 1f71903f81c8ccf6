"""An exact scheduler daemon for equal-length tasks. Its interface is MQTT and the command line."""
