"""Exact scheduling of tasks of equal duration."""
