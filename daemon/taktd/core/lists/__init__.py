"""The machines' published lists: which task goes where, and in what order."""

from taktd.core.lists.lists import Lists

__all__ = ["Lists"]
