"""A seeded floor whose machines follow their lists, for replay, the demo and the benchmark."""
