"""The configuration: its keys (`model`) and how it is read (`load`)."""
