"""Oracles, brokers and drivers that the tests share."""
