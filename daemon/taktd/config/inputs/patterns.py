"""An input's topic: `+` and `#` as in MQTT, `{name}` to capture a level, and `#` in any place."""

import re
from collections.abc import Iterable

from taktd.errors import InputError
from taktd.formats.quoting import quote

_as_capture = re.compile(r"\{([A-Za-z_][A-Za-z0-9_]*)\}").fullmatch
_LONGEST = 1000


class TopicPattern:
    def __init__(self, text: object) -> None:
        if not isinstance(text, str) or not 0 < len(text) <= _LONGEST or not text.isprintable():
            raise InputError('write a topic as text, such as "plant/oven/{machine}/state"')
        if text != text.strip():
            raise InputError(f"{quote(text)} begins or ends with a space")
        if text.startswith("$share/"):
            raise InputError("a shared subscription would give taktd only some of the messages")
        self.text, self.captures = text, list[str]()
        self._levels, self._places = text.split("/"), list[int]()
        for place, level in enumerate(self._levels):
            if capture := _as_capture(level):
                if capture[1] in self.captures:
                    raise InputError(f"{level} is captured twice")
                self.captures.append(capture[1])
                self._places.append(place)
                self._levels[place] = "+"
            elif level not in ("+", "#") and re.search("[+#{}]", level):
                raise InputError(f"in {quote(level)}: +, # and {{name}} must each be a whole level")
        if self._levels.count("#") > 1:
            raise InputError("a topic can have only one #")

    @property
    def filter(self) -> str:
        """What to subscribe to. A broker takes `#` only at the end."""
        before, wildcard, _ = "/".join(self._levels).partition("#")
        return before + wildcard

    def match(self, topic: str) -> dict[str, str] | None:
        """Return the captured levels, or None if this is another topic."""
        levels, wanted = topic.split("/"), self._levels
        if "#" in wanted and len(levels) >= len(wanted) - 1:
            place = wanted.index("#")
            levels[place : place + len(levels) - len(wanted) + 1] = ["#"]
        if len(levels) != len(wanted):
            return None
        if any(want not in ("+", level) for want, level in zip(wanted, levels, strict=True)):
            return None
        return {name: levels[at] for name, at in zip(self.captures, self._places, strict=True)}


def covers(wider: str, narrower: str) -> bool:
    """Tell whether a filter takes every topic that another filter does, or a given topic."""
    ours, theirs = wider.split("/"), narrower.split("/")
    if theirs[0].startswith("$") and ours[0] in ("+", "#"):
        return False
    for place, level in enumerate(ours):
        if level == "#":
            return True
        if place == len(theirs) or theirs[place] == "#" or level not in ("+", theirs[place]):
            return False
    return len(ours) == len(theirs)


def fewest_filters(filters: Iterable[str]) -> list[str]:
    """Some brokers deliver a message once for each filter that takes it."""
    distinct = sorted(set(filters))
    return [f for f in distinct if not any(other != f and covers(other, f) for other in distinct)]
