"""Reads the TOML file, lays the environment and `--set` over it, and names what is wrong."""

import os
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from taktd.config.mistakes import KEYS, describe_mistakes, describe_syntax
from taktd.config.model import Config
from taktd.errors import InputError
from taktd.formats.quoting import printable
from taktd.formats.text import decode

_ENVIRONMENT_PREFIX = "TAKTD_"
_SINGLE_UNDERSCORES = {
    name.replace("__", "_"): name
    for section in ("broker", "store", "http", "limits")
    for name in (f"{_ENVIRONMENT_PREFIX}{section}__{key}".upper() for key in KEYS[section])
}


def load_config(
    path: Path, overrides: Iterable[str] = (), environment: Mapping[str, str] = os.environ
) -> Config:
    """`overrides` (`section.key=value`) win over the environment, and that over the file."""
    source = printable(str(path))
    try:
        text = decode(path.read_bytes()).replace("\r\n", "\n").replace("\r", "\n")
        tree = _parse(text)
    except OSError as error:
        raise InputError(f"{source}: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{source}: {error}") from None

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
            raise InputError(f"--set {printable(override)}: write it as lines.oven.policy=reject")
        origin = f"--set {key}"
        origins[_override(tree, key.strip().split("."), value.strip(" \"'"), origin)] = origin

    try:
        return Config.model_validate(tree, context={"folder": path.absolute().parent})
    except ValidationError as error:
        mistakes = describe_mistakes(error, text, origins)
        raise InputError("\n".join(f"{source}: {mistake}" for mistake in mistakes)) from None
    except (RecursionError, ValueError) as error:
        raise InputError(f"{source}: {_too_much(error)}") from None
    except RuntimeError:
        raise InputError(f"{source}: a path starts with ~, but no such home is known") from None


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(describe_syntax(str(error), text)) from None
    except (RecursionError, ValueError) as error:
        raise InputError(_too_much(error)) from None


def _too_much(error: RecursionError | ValueError) -> str:
    """Python itself gives up on these, and does not say where."""
    if isinstance(error, RecursionError):
        return "a list or table is nested too deeply"
    return "a number has thousands of digits" if "digits" in str(error) else printable(str(error))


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
            raise InputError(printable(f"{origin}: {'.'.join(found)} is a value, not a section"))
    return tuple(found)


def _loose(name: str) -> str:
    return name.lower().replace("-", "_")
