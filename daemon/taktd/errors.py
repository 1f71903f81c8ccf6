"""The two kinds of failure that a command reports without a traceback."""


class InputError(ValueError):
    """Bad usage or input. The message names the cause; a command exits with status 2."""


class RunError(Exception):
    """Something outside failed, such as the broker or the store; a command exits with status 1."""
