"""Times and spans for people: as fine as the cycle needs, and never misleading."""

from random import Random
from zoneinfo import ZoneInfo

import pytest

from support.floor import T0, Floor, ms
from taktd.commands.describe import describe_answer
from taktd.formats.durations import DAY, HOUR, MINUTE, SECOND, parse_duration
from taktd.formats.spelling import exact_span, line_spelling
from taktd.formats.times import parse_time

BERLIN = "Europe/Berlin"
OVEN = line_spelling(BERLIN, 90 * MINUTE)


@pytest.mark.parametrize(
    ("cycle", "time", "end"),
    [
        (90 * MINUTE, "09:00", "09:01"),
        (90 * SECOND, "09:00:17", "09:00:18"),
        (3 * SECOND, "09:00:17", "09:00:18"),
        (200, "09:00:17.345", "09:00:17.345"),
    ],
)
def test_a_time_is_as_fine_as_the_cycle_needs(cycle, time, end):
    spelling = line_spelling(BERLIN, cycle)
    assert spelling.time(T0 + 17_345) == f"Mon 1 Mar 2027 {time}"
    assert spelling.end(T0 + 17_345) == f"Mon 1 Mar 2027 {end}"


@pytest.mark.parametrize("clock", ["23:59:59", "23:59:59.999"])
def test_an_end_is_not_rounded_into_the_next_day(clock):
    assert OVEN.end(ms(f"2027-03-01T{clock}+01:00")) == f"Mon 1 Mar 2027 {clock}"


@pytest.mark.parametrize(
    ("start", "end", "words"),
    [
        ("03-01T12:00+01:00", "03-01T16:00+01:00", "on Mon 1 Mar 2027 from 12:00 to 16:00"),
        ("03-01T12:00:05+01:00", "03-01T12:00:20+01:00",
         "on Mon 1 Mar 2027 from 12:00:05 to 12:00:20"),
        ("02-28T19:45+01:00", "03-01T12:00+01:00",
         "from Sun 28 Feb 2027 19:45 to Mon 1 Mar 2027 12:00"),
        ("10-31T02:30+02:00", "10-31T02:30+01:00",
         "on Sun 31 Oct 2027 from 02:30 +0200 to 02:30 +0100"),
    ],
)  # fmt: skip
def test_a_period_names_each_of_its_days(start, end, words):
    assert OVEN.period(ms(f"2027-{start}"), ms(f"2027-{end}")) == words


@pytest.mark.parametrize(
    ("length", "words"),
    [
        (parse_duration("23d22h43m38s86ms"), "23 days 23 h"),
        (DAY, "1 day"),
        (DAY - 1, "1 day"),
        (90 * MINUTE + 1, "1 h 31 min"),
        (20_100, "21 s"),
        (86, "86 ms"),
        (0, "0 s"),
        (-HOUR - 1, "-1 h"),
    ],
)
def test_a_measured_span(length, words):
    assert OVEN.span(length) == words


def test_rounding_never_misleads():
    random, zone = Random(1), ZoneInfo(BERLIN)
    for _ in range(500):
        spelling = line_spelling(BERLIN, random.choice([200, 30 * SECOND, 2 * HOUR]))
        first = T0 + random.randrange(365 * DAY)
        gap = random.randint(1, 10 ** random.randint(0, 10))
        fine = spelling.telling_apart(first, first + gap)
        assert parse_time(spelling.end(first), zone) >= first
        assert parse_time(fine.end(first), zone) < parse_time(fine.time(first + gap), zone)
        assert parse_duration(spelling.lateness(first, first + gap)) > 0
        assert 0 < parse_duration(spelling.span(gap, down=True)) <= gap
        assert parse_duration(exact_span(gap)) == gap <= parse_duration(spelling.span(gap))


def test_errors_are_in_the_zone_of_the_line():
    floor = Floor(T0 + 17_345, timezone=BERLIN, machines=["m1", "m2"], tracking="reports")
    floor.submit("a", 60)
    floor.report("m1", "started", "a")
    entry = {"id": "e", "kind": "open", "from": floor.at(120), "to": floor.at(60)}
    errors = {
        "the deadline (Mon 1 Mar 2027 10:00:17) is before the release (Mon 1 Mar 2027 10:00:23)":
            floor.submit("b", 60, 60.1),
        "to (Mon 1 Mar 2027 10:00) is before from (Mon 1 Mar 2027 11:00)":
            floor.ask("calendar", entry),
        "is fixed on m1 from Mon 1 Mar 2027 09:00, ": floor.ask("cancel", {"id": "a"}),
        "running it since Mon 1 Mar 2027 09:00. ": floor.report("m2", "started", "a")[0],
    }  # fmt: skip
    for words, error in errors.items():
        assert words in error["message"]


def test_the_command_line_says_late_and_keeps_the_date_apart_from_the_deadline():
    answer = Floor(T0 + 17_345, timezone=BERLIN, duration="90m").submit("a", 89.9)
    assert describe_answer(answer, OVEN).splitlines()[0] == (
        "a: late, promised by Mon 1 Mar 2027 10:30:18 (deadline Mon 1 Mar 2027 10:30:12), "
        "on m1 from Mon 1 Mar 2027 09:00"
    )
    assert describe_answer(answer, OVEN, brief=True) == (
        "a: late, promised by 10:30:18 (deadline 10:30:12), on m1 from 09:00"
    )
