"""JMESPath expressions, checked as far as they can be without a message."""

from collections.abc import Iterator
from difflib import get_close_matches
from typing import Any

import jmespath
from jmespath import functions
from jmespath.exceptions import JMESPathError

from taktd.errors import InputError
from taktd.formats.quoting import quote

_LITERALS = "in JMESPath, text is written 'text', a number `6`, and an odd key \"my-key\""


class Surroundings(functions.Functions):
    """Gives `message()` and `topic()`, since an expression sees only its own element."""

    def __init__(self, message: Any, topic: str) -> None:
        self._message, self._topic = message, topic
        self.options = jmespath.Options(custom_functions=self)

    @functions.signature()
    def _func_message(self) -> Any:
        return self._message

    @functions.signature()
    def _func_topic(self) -> str:
        return self._topic


class Expression:
    def __init__(self, text: object) -> None:
        if not isinstance(text, str) or not text.strip():
            raise InputError('write a JMESPath expression as text, such as "order.name"')
        self.text = text
        try:
            self._compiled = jmespath.compile(text)
        except JMESPathError as error:
            at = getattr(error, "lex_position", None) or getattr(error, "lexer_position", 0)
            problem = f"{quote(text)} is not JMESPath, at character {at + 1}"
            raise InputError(f"{problem}; {_LITERALS}") from None
        for name, count in _calls(self._compiled.parsed):
            _check_call(name, count)

    def evaluate(self, element: Any, surroundings: Surroundings) -> Any:
        try:
            return self._compiled.search(element, surroundings.options)
        except (JMESPathError, TypeError, ValueError, ArithmeticError) as error:
            cause = getattr(error, "function_name", None)
            cause = f"{cause}() was given the wrong kind of value" if cause else str(error)[:200]
            raise InputError(f"{quote(self.text)} cannot be worked out: {cause}") from None

    def holds(self, element: Any, surroundings: Surroundings) -> bool:
        """In JMESPath 0 is true, but a gateway sends it for false."""
        return bool(self.evaluate(element, surroundings))


def _calls(node: Any) -> Iterator[tuple[str, int]]:
    if isinstance(node, dict):
        if node["type"] == "function_expression":
            yield node["value"], len(node["children"])
        for child in node["children"]:
            yield from _calls(child)


def _check_call(name: str, count: int) -> None:
    table: dict[str, Any] = Surroundings.FUNCTION_TABLE
    if name not in table:
        nearest = get_close_matches(name, table, n=1)
        hint = f"; did you mean {nearest[0]}()?" if nearest else ""
        raise InputError(f"JMESPath has no function {quote(name)}{hint}")
    signature = table[name]["signature"]
    takes_more = bool(signature) and signature[-1].get("variadic")
    if count < len(signature) or (count > len(signature) and not takes_more):
        raise InputError(f"{name}() is given {count} values, but takes {len(signature)}")
