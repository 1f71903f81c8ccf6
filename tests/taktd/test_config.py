import random
import tomllib
from pathlib import Path

import pytest

from taktd.config.load import load_config
from taktd.config.positions import find_positions
from taktd.errors import InputError

LINE = '[lines.Oven-A]\nduration = "90s"\nmachines = ["m1"]\n'
EXAMPLES = sorted((Path(__file__).parents[2] / "config").glob("*.toml"))


@pytest.fixture
def load(tmp_path):
    def load(text, *overrides, **environment):
        path = tmp_path / "plant.toml"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_config(path, overrides, environment)

    return load


def test_the_examples_load():
    assert len(EXAMPLES) >= 3
    for path in EXAMPLES:
        config = load_config(path)
        assert all(config.settings(name).machines for name in config.lines)


@pytest.mark.parametrize("codec", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_however_the_file_was_saved(load, codec):
    assert load(f"\n\n{LINE}\n".replace("\n", "\r\n").encode(codec)) == load(LINE)


def test_paths_start_at_the_files_folder(load, tmp_path):
    (tmp_path / "secret").write_text("hunter2\r\n")
    config = load(f'{LINE}[broker]\nusername = "u"\npassword_file = "secret"')
    assert config.store.path == tmp_path / "taktd.db"
    assert config.broker.read_password() == "hunter2"


def test_the_environment_beats_the_file_and_set_beats_both(load):
    config = load(
        LINE,
        "lines.Oven-A.policy=reject",
        TAKTD_BROKER__URL="mqtt://broker:1",
        TAKTD_LINES__OVEN_A__POLICY="fewest-late",
        TAKTD_LINES__OVEN_A__MACHINES="a, b",
        TAKTD_LINES__OVEN_A__SHIFTS='["Sat,Sun 08:00-12:00"]',
        TAKTD_LINES__OVEN_A__WINDOW="3",
        TAKTD_PORT="tcp://set-by-an-orchestrator",
    )
    line = config.settings("Oven-A")
    assert (line.policy, line.machines, line.window) == ("reject", ("a", "b"), 3)
    assert (line.shifts, config.broker.address) == (("Sat,Sun 08:00-12:00",), ("broker", 1))
    with pytest.raises(InputError, match=r"broker.urll \(from TAKTD_BROKER__URLL\).*'url'"):
        load(LINE, TAKTD_BROKER__URLL="x")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            f'{LINE}polcy = "defer"',
            "line 4: lines.Oven-A.polcy: unknown key; did you mean 'policy'",
        ),
        (f"{LINE}[brokr]", "brokr: unknown key; did you mean 'broker'"),
        (f'{LINE}policy = "fifo"', "policy: 'fifo' is not one of"),
        (f'{LINE}timezone = "Europe/Berln"', "Europe/Berlin"),
        (f"{LINE}window = 0", "window: .*greater than or equal to 1"),
        (f"{LINE}shifts = []", "never opens"),
        (f'{LINE}\nclosed = [\n"25.12.",\n]', "line 5: lines.Oven-A.closed: .*not a date"),
        (f"{LINE}closed = [2027-12-24T12:00:00]", "closed: .*whole day"),
        (f'{LINE}[store]\nkeep = "6M"', "line 5: store.keep: .*minutes or months"),
        (f"{LINE}holidays = []", "unknown key; the keys are .*closed"),
        (LINE.replace('"90s"', "90s"), "line 2.*quotes"),
        (LINE.replace("m1", "m1, m2"), "looks like several"),
        (LINE.replace('"90s"', "90"), "duration: .*unit"),
        (LINE.replace("90s", "0s"), "duration: .*longer than zero"),
        (LINE.replace('"m1"', '"m1", "m1"'), "named twice"),
        (LINE.replace("m1", "a/b"), "topic level"),
        ("[lines.oven]", "lines.oven.duration: this key is required"),
        ("", "lines: this key is required"),
        ("[lines.oven\n", "line 1"),
        (f"{LINE}window =\xa03", "line 4.*NO-BREAK SPACE"),
        (f'{LINE}[broker]\nca_file = "ca.pem"', "mqtts"),
        (f'{LINE}[http]\nlisten = "8080"', "127.0.0.1:8080"),
    ],
)
def test_an_error_names_the_file_the_key_and_the_cause(load, text, words):
    with pytest.raises(InputError, match=rf"plant\.toml: .*{words}"):
        load(text)


@pytest.mark.parametrize("keys", ['url = "mqtt://u:hunter2@host"', 'password = "hunter2"'])
def test_an_error_never_quotes_a_password(load, keys):
    with pytest.raises(InputError, match="username") as caught:
        load(f"{LINE}[broker]\n{keys}")
    assert "hunter2" not in str(caught.value)


def test_a_variable_with_one_underscore_too_few_is_not_ignored(load):
    with pytest.raises(InputError, match="did you mean TAKTD_BROKER__PASSWORD_FILE"):
        load(LINE, TAKTD_BROKER_PASSWORD_FILE="secret")


def test_closed_dates_are_read_like_any_other(load):
    config = load(f'{LINE}closed = [2027-12-24, "25.12.2027"]')
    assert config.settings("Oven-A").closed == ("2027-12-24", "2027-12-25")


def mistakes(load, text):
    with pytest.raises(InputError) as caught:
        load(text)
    return [line.partition("plant.toml: ")[2] for line in str(caught.value).split("\n")]


def test_every_mistake_of_a_long_file_has_its_line_and_the_file_is_parsed_once(load, monkeypatch):
    parsed, loads = [], tomllib.loads
    monkeypatch.setattr(tomllib, "loads", lambda text: parsed.append(text) or loads(text))
    text = "".join(f'{LINE.replace("Oven-A", f"l{n}")}polcy = "defer"\n' for n in range(180))
    assert mistakes(load, text) == [
        f"line {4 * n + 4}: lines.l{n}.polcy: unknown key; did you mean 'policy'?"
        for n in range(180)
    ]
    assert parsed == [text]


TRICKY = """\
# [a] = "
a = \"""
b = 1 \\\"""
[c]\"\"\"\"
'b' = '''
c = 1 # ''''
"d.e" . "\\u0066" = [ # ]
  "]", 1.5, '\\',
  {g = 1979-05-27 07:32:00.5, h.i = [
  ], j = "}"},
  [{k = 1}],
]
1.2 = 3.4
[[inputs]]
topic = "#"
[[inputs]]
fields.at = "t"
[[inputs.steps]]
[ inputs . more ]
topic = ""
[c]
"" = {}
"""


@pytest.mark.parametrize(
    ("path", "line"),
    [
        (["a"], 2),
        (["b"], 5),
        (["d.e", "f"], 7),
        (["d.e", "f", 1], 7),
        (["d.e", "f", 3, "h", "i"], 9),
        (["d.e", "f", 3, "j"], 10),
        (["d.e", "f", 4, 0, "k"], 11),
        (["1", "2"], 13),
        (["inputs", 0, "topic"], 15),
        (["inputs", 1], 16),
        (["inputs", 1, "topic"], None),
        (["inputs", 1, "fields", "at"], 17),
        (["inputs", 1, "steps", 0], 18),
        (["inputs", 1, "more", "topic"], 20),
        (["c"], 21),
        (["c", ""], 22),
        (["d"], None),
    ],
)
def test_a_key_is_found_however_it_is_written(path, line):
    assert tomllib.loads(TRICKY)
    assert find_positions(TRICKY).line_of(path) == line


def test_a_missing_key_has_the_line_of_its_section(load):
    assert mistakes(load, f'{LINE}[lines.b]\nmachines = ["m"]') == [
        "line 4: lines.b.duration: this key is required"
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"closed = {'[' * 2000}{']' * 2000}", "nested too deeply"),
        (f'closed = "{"[" * 200_000}"', "nested too deeply"),
        (f"window = {'9' * 5000}", "thousands of digits"),
        (f"[broker]\nurl = 0x{'f' * 5000}", "thousands of digits"),
        ('[store]\npath = "~no-such-user/taktd.db"', "~"),
        ('"[key]" = 1', "line 4: lines.Oven-A.[key]: unknown key"),
        ('"\\u001b[2J" = 1', "line 4: lines.Oven-A.\\x1b[2J: unknown key"),
    ],
    ids=range(7),
)
def test_an_odd_file_gets_an_ordinary_error(load, text, words):
    assert words in mistakes(load, LINE + text)[0]


def test_a_damaged_file_loads_or_gets_a_printable_error(load):
    rng, texts = random.Random(1), [TRICKY, *(path.read_text() for path in EXAMPLES)]
    refusals = []
    for _ in range(400):
        text = rng.choice(texts)
        at = rng.randrange(len(text))
        damage = rng.choice([*"[]{}\"'.,=#\n\\\x1b", '"""', ""])
        try:
            load(text[:at] + damage + text[at + rng.randrange(3) :])
        except InputError as error:
            refusals.append(str(error).replace("\n", ""))
    assert 100 < len(refusals) < 400
    assert all(map(str.isprintable, refusals))
