"""Where the value of one field comes from."""

from datetime import date, time
from difflib import get_close_matches
from typing import Any, NamedTuple

from taktd.config.inputs.expressions import Expression
from taktd.config.inputs.tables import ValueTable
from taktd.errors import InputError
from taktd.formats.quoting import quote

_KEYS = ("from", "values", "default", "value")


class Rule(NamedTuple):
    """With no `source` and no `constant`, the value is the topic's level of the same name."""

    source: Expression | None = None
    table: ValueTable | None = None
    default: Any = None
    """For a value that is missing or empty, or is not in the table."""
    constant: Any = None

    @property
    def known_results(self) -> list[Any]:
        """The values that are written in the configuration."""
        results = [self.constant, self.default, *(self.table.results if self.table else ())]
        return [result for result in results if result is not None]

    @property
    def is_open_ended(self) -> bool:
        """Whether it passes on what the message says."""
        return self.table is None and self.constant is None


def read_rule(written: object) -> Rule:
    """Text is an expression, a table has the keys `_KEYS`, and anything else is a constant."""
    if isinstance(written, str):
        return Rule(Expression(written))
    if not isinstance(written, dict):
        return Rule(constant=_as_json(written))
    for key in written.keys() - _KEYS:
        nearest = get_close_matches(key, _KEYS, n=1)
        hint = f"did you mean {nearest[0]!r}?" if nearest else f"the keys are {', '.join(_KEYS)}"
        raise InputError(f"unknown key {quote(key)}; {hint}")
    if "value" in written and len(written) > 1:
        raise InputError("value is a constant, and stands alone; for a table, write values")
    if not written:
        raise InputError('it is empty; write from = "…" or value = "…"')
    return Rule(
        Expression(written["from"]) if "from" in written else None,
        ValueTable(_as_json(written["values"])) if "values" in written else None,
        _as_json(written.get("default")),
        _as_json(written.get("value")),
    )


def _as_json(value: object) -> Any:
    """TOML has dates, and JSON has not."""
    if isinstance(value, dict):
        return {key: _as_json(one) for key, one in value.items()}
    if isinstance(value, list):
        return list(map(_as_json, value))
    return value.isoformat() if isinstance(value, (date, time)) else value
