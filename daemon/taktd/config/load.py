"""Reads the TOML file, lays the environment and `--set` over it, and names what is wrong."""

import os
import tomllib
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from taktd.config.model import BrokerConfig, Config, HttpConfig, Limits, LineConfig, StoreConfig
from taktd.errors import InputError
from taktd.formats.text import decode

_ENVIRONMENT_PREFIX = "TAKTD_"
_MOST_LINES_SEARCHED = 500
_KEYS = {
    "": Config.model_fields,
    "broker": BrokerConfig.model_fields,
    "store": StoreConfig.model_fields,
    "http": HttpConfig.model_fields,
    "limits": Limits.model_fields,
    "lines": LineConfig.model_fields,
}
_SINGLE_UNDERSCORES = {
    name.replace("__", "_"): name
    for section in ("broker", "store", "http", "limits")
    for name in (f"{_ENVIRONMENT_PREFIX}{section}__{key}".upper() for key in _KEYS[section])
}


def load_config(
    path: Path, overrides: Iterable[str] = (), environment: Mapping[str, str] = os.environ
) -> Config:
    """`overrides` (`section.key=value`) win over the environment, and that over the file."""
    try:
        text = decode(path.read_bytes()).replace("\r\n", "\n").replace("\r", "\n")
        tree = tomllib.loads(text)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except tomllib.TOMLDecodeError as error:
        hint = 'in TOML, text needs straight quotes, as in duration = "90s"'
        unquoted = str(error).startswith(("Invalid value", "Expected newline"))
        raise InputError(f"{path}: {error}{f'; {hint}' if unquoted else ''}") from None

    origins: dict[tuple[str, ...], str] = {}
    for name, value in sorted(environment.items()):
        # Orchestrators set TAKTD_PORT and the like; every key of ours has a section.
        if name.upper().startswith(_ENVIRONMENT_PREFIX) and "__" in name:
            keys = name[len(_ENVIRONMENT_PREFIX) :].lower().split("__")
            origins[_override(tree, keys, value, name)] = name
        elif meant := _SINGLE_UNDERSCORES.get(name.upper()):
            raise InputError(f"the environment has {name}; did you mean {meant}?")
    for override in overrides:
        key, equals, value = override.partition("=")
        if not equals:
            raise InputError(f"--set {override}: write it as lines.oven.policy=reject")
        origin = f"--set {key}"
        origins[_override(tree, key.strip().split("."), value.strip(" \"'"), origin)] = origin

    try:
        return Config.model_validate(tree, context={"folder": path.absolute().parent})
    except ValidationError as error:
        problems = (f"{path}: {_describe(problem, text, origins)}" for problem in error.errors())
        raise InputError("\n".join(problems)) from None


def _override(tree: dict[str, Any], keys: list[str], value: str, origin: str) -> tuple[str, ...]:
    """Set one key, matching names as loosely as an environment variable has to spell them."""
    found, node = [], tree
    for depth, key in enumerate(keys, 1):
        if key not in node:
            key = next((known for known in node if _loose(known) == _loose(key)), key)
        found.append(key)
        if depth == len(keys):
            node[key] = value
        elif not isinstance(node := node.setdefault(key, {}), dict):
            raise InputError(f"{origin}: {'.'.join(found)} is a value, not a section")
    return tuple(found)


def _loose(name: str) -> str:
    return name.lower().replace("-", "_")


def _describe(problem: ErrorDetails, text: str, origins: dict[tuple[str, ...], str]) -> str:
    keys = tuple(part for part in problem["loc"] if isinstance(part, str) and part != "[key]")
    origin = next((name for at, name in origins.items() if at[: len(keys)] == keys), None)
    if problem["type"] == "extra_forbidden":
        known = list(_KEYS[keys[0] if len(keys) > 1 else ""])
        nearest = get_close_matches(keys[-1].lower(), known, n=1, cutoff=0.65)
        hint = f"did you mean {nearest[0]!r}?" if nearest else f"the keys are {', '.join(known)}"
        cause = f"unknown key; {hint}"
    elif problem["type"] == "missing":
        cause = "this key is required"
    elif problem["type"] == "literal_error":
        cause = f"{problem['input']!r} is not one of {problem['ctx']['expected']}"
    elif problem["type"] == "tuple_type":
        cause = 'write a list, as in ["m1", "m2"]'
    elif problem["type"] in ("model_type", "dict_type"):
        cause = "this must be a section, such as [broker] or [lines.oven]"
    else:
        cause = problem["msg"].removeprefix("Value error, ")
    if origin:
        return f"{'.'.join(keys)} (from {origin}): {cause}"
    line = _line_of(keys, text)
    return f"{f'line {line}: ' if line else ''}{'.'.join(keys)}: {cause}"


def _line_of(keys: tuple[str, ...], text: str) -> int | None:
    """tomllib keeps no positions, so find the first part of the file that holds the key."""
    lines, parsed = text.split("\n"), 0
    for count in range(1, min(len(lines), _MOST_LINES_SEARCHED) + 1):
        try:
            node: Any = tomllib.loads("\n".join(lines[:count]))
        except tomllib.TOMLDecodeError:
            continue  # inside a value of several lines
        for key in keys:
            node = node.get(key) if isinstance(node, dict) else None
        if node is not None:
            return parsed + 1
        parsed = count
    return None
