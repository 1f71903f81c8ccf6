"""Shares out a test's seeds between the ordinary run and `make soak`."""

import pytest


def soak_from(first_long, seeds):
    """Return the seeds as parameters, of which `first_long` and later ones are marked `soak`."""
    return [pytest.param(n, marks=pytest.mark.soak) if n >= first_long else n for n in seeds]
