"""Words for what is wrong in a configuration, and where it was written."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from functools import lru_cache

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from taktd.config.inputs import InputConfig
from taktd.config.line import LineConfig, RecipeConfig
from taktd.config.model import BrokerConfig, Config, HttpConfig, Limits
from taktd.config.positions import find_positions
from taktd.config.store import StoreConfig
from taktd.formats.quoting import printable

KEYS = {
    "": Config.model_fields,
    "broker": BrokerConfig.model_fields,
    "store": StoreConfig.model_fields,
    "http": HttpConfig.model_fields,
    "limits": Limits.model_fields,
    "lines": LineConfig.model_fields,
    "inputs": InputConfig.model_fields,
}


def describe_syntax(complaint: str, text: str) -> str:
    """Add the likely cause to tomllib's complaint about `text`."""
    if at := re.search(r"line (\d+), column (\d+)\)$", complaint):
        char = text.split("\n")[int(at[1]) - 1][int(at[2]) - 1 :][:1]
        if char != "\t" and not char.isprintable():
            name = unicodedata.name(char, f"U+{ord(char):04X}")
            return f"{complaint}; there is an invisible character ({name}), so type that part again"
    if complaint.startswith(("Invalid value", "Expected newline")):
        return f'{complaint}; in TOML, text needs straight quotes, as in duration = "90s"'
    return complaint


def describe_mistakes(
    error: ValidationError, text: str, origins: Mapping[tuple[str, ...], str]
) -> Iterator[str]:
    """`origins` names the variable or flag behind each key that is not from the file's `text`."""
    positions = find_positions(text)
    overridden = {
        keys[:depth]: origin
        for keys, origin in reversed([*origins.items()])
        for depth in range(1, len(keys) + 1)
    }
    for problem in error.errors(include_url=False):
        path = problem["loc"]
        if path[-1:] == ("[key]",) and problem["type"] != "extra_forbidden":
            path = path[:-1]  # pydantic's mark for a fault in a name, not in its value
        keys = tuple(step for step in path if isinstance(step, str))
        where = ".".join(keys)
        if origin := overridden.get(keys):
            where += f" (from {origin})"
        # A key that is missing belongs under its section's header.
        elif line := positions.line_of(path[:-1] if problem["type"] == "missing" else path):
            where = f"line {line}: {where}"
        yield printable(f"{where}: {_cause(problem, keys)}" if keys else _cause(problem, keys))


def _cause(problem: ErrorDetails, keys: tuple[str, ...]) -> str:
    match problem["type"]:
        case "extra_forbidden":
            section = "recipes" if keys[2:3] == ("recipes",) else keys[0] if len(keys) > 1 else ""
            return f"unknown key; {_hint(section, keys[-1])}"
        case "missing":
            return "this key is required"
        case "literal_error":
            return f"{problem['input']!r} is not one of {problem['ctx']['expected']}"
        case "tuple_type":
            return 'write a list, as in ["m1", "m2"]'
        case "model_type" | "dict_type":
            return "this must be a section, such as [broker] or [lines.oven]"
    return problem["msg"].removeprefix("Value error, ")


@lru_cache
def _hint(section: str, key: str) -> str:
    known = list(RecipeConfig.model_fields if section == "recipes" else KEYS[section])
    nearest = get_close_matches(key.lower(), known, n=1, cutoff=0.65)
    return f"did you mean {nearest[0]!r}?" if nearest else f"the keys are {', '.join(known)}"
