"""Damages well-formed JSON at random, in the ways that have broken parsers before."""

import copy
import json

# Spliced in as text, since json.dumps cannot write all of them.
ODD_VALUES = [
    "null", "true", "false", "0", "1", "-1", "2", "0.5", "1e999", "-1e999", "1e-999", "NaN",
    "1803888000", "1803888000000", "1803889000000", "4133980799999", "30000000000000",
    "-30000000000000", str(2**63 - 1), str(2**64), "9" * 400, "9" * 5000, "1e" + "9" * 30,
    "[]", "{}", "[[]]", '[""]', "[" * 300 + "]" * 300, "[" * 5000 + "]" * 5000,
    '""', '" "', '"a"', '"b"', '"m1"', '"asap"', '"+1h"', '"+36000d"', '"2027-03-01"',
    '"2100-12-31"', '"2000-01-01"', '"2027-10-31 02:30 CET"', '"1e999"', '"done"', '"waiting"',
    '"late"', '"reports"', '"fewest-late"', '"down"', '"finished"', r'"\u001b[2J\u009b\u202e"',
    r'"\ud800"', r'"\u0000"', '"{"', '"' + "x" * 3000 + '"',
]  # fmt: skip
_HOLE = "\0hole"


def damage(document, random):
    """Return the document as text, with one value replaced, removed, repeated or moved."""
    root = [copy.deepcopy(document)]
    places = list(_places(root))
    parent, key = random.choice(places)
    match random.randrange(8):
        case 0 if parent is not root:
            del parent[key]
        case 1 if isinstance(parent, list) and parent is not root:
            parent.append(parent[key])
        case 2:
            other, name = random.choice(places)
            parent[key] = copy.deepcopy(other[name])
        case _:
            parent[key] = _HOLE
    return json.dumps(root[0]).replace(json.dumps(_HOLE), random.choice(ODD_VALUES))


def _places(nest):
    for key in nest if isinstance(nest, dict) else range(len(nest)):
        yield nest, key
        if isinstance(nest[key], dict | list):
            yield from _places(nest[key])
