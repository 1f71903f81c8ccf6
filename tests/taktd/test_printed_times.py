"""Every time that taktd prints can be given back to it."""

import re
from random import Random
from zoneinfo import ZoneInfo, available_timezones

import pytest

from support.floor import Floor, ms
from taktd.adapters.tables.export import csv_time
from taktd.adapters.tables.plan import Scale
from taktd.errors import InputError
from taktd.formats.durations import DAY, HOUR, MINUTE, SECOND, parse_duration
from taktd.formats.spelling import Spelling
from taktd.formats.times import EARLIEST, LATEST, format_time, parse_time, to_datetime

BERLIN = ZoneInfo("Europe/Berlin")


def check_spellings(instant, zone):
    scale = Scale(zone, 0)
    for text in (
        format_time(instant),
        Spelling(zone).time(instant),
        scale.time(instant, "milliseconds" if instant % MINUTE else "minutes"),
        csv_time(instant, scale),
    ):
        for day_ends in (False, True):
            assert parse_time(text, zone, day_ends=day_ends) == instant, (text, zone)


def test_printed_times_read_back_in_every_zone():
    random = Random(1)
    for name in sorted(available_timezones()):
        for step in (1, SECOND, MINUTE, DAY):
            check_spellings(random.randrange(EARLIEST, LATEST, step), ZoneInfo(name))


@pytest.mark.parametrize(
    ("name", "year"),
    [
        ("Europe/Berlin", 2027), ("Europe/London", 2027), ("Europe/Dublin", 2027),
        ("America/Chicago", 2027), ("America/Havana", 2027), ("America/St_Johns", 2027),
        ("America/Santiago", 2027), ("Asia/Jerusalem", 2027), ("Australia/Lord_Howe", 2027),
        ("Pacific/Chatham", 2027), ("Antarctica/Troll", 2027), ("Africa/Casablanca", 2024),
        ("Europe/Moscow", 2014),  # MSK on both sides of the change
    ],
)  # fmt: skip
def test_printed_times_read_back_around_clock_changes(name, year):
    zone, start = ZoneInfo(name), ms(f"{year}-01-01T00:00Z")
    changes = [
        day
        for day in range(start, start + 365 * DAY, DAY)
        if to_datetime(day, zone).utcoffset() != to_datetime(day + DAY, zone).utcoffset()
    ]
    assert changes
    for day in changes:
        for instant in range(day - 2 * HOUR, day + 26 * HOUR, 30 * MINUTE):
            check_spellings(instant, zone)


@pytest.mark.parametrize(
    ("text", "zone", "expected"),
    [
        ("2027-03-01 09:00:00 CST", "America/Chicago", "2027-03-01T15:00Z"),
        ("2027-03-01 09:00:00 CST", "Asia/Shanghai", "2027-03-01T01:00Z"),
        ("2027-07-01 09:00:00 IST", "Europe/Dublin", "2027-07-01T08:00Z"),
        ("2027-07-01 09:00:00 IST", "Asia/Kolkata", "2027-07-01T03:30Z"),
        ("2027-07-01 09:00:00 +0545", "UTC", "2027-07-01T03:15Z"),
        ("2027-10-31 02:30:00 CEST", "Europe/Berlin", "2027-10-31T00:30Z"),
        ("2027-10-31 02:30:00 CET", "Europe/Berlin", "2027-10-31T01:30Z"),
        ("2027-03-01 CET", "Europe/Berlin", "2027-02-28T23:00Z"),
        # As the board's script spells them.
        ("1 Sept 2027, 09:00:00.250 BST", "Europe/London", "2027-09-01T08:00:00.250Z"),
        ("1 Mar 2027, 09:00:00 GMT+5:45", "Asia/Kathmandu", "2027-03-01T03:15Z"),
        ("1 Mar 2027, 09:00:00 GST", "Asia/Dubai", "2027-03-01T05:00Z"),
    ],
)
def test_an_abbreviation_means_the_given_zones_own(text, zone, expected):
    assert parse_time(text, ZoneInfo(zone)) == ms(expected)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("2027-03-01 09:00 IST", "'IST', but Europe/Berlin is on CET then"),
        ("2027-07-01 09:00 CET", "'CET', but Europe/Berlin is on CEST then"),
        ("2027-03-28 02:30 CET", "skips"),
        ("2027-03-28 02:30 CEST", "skips"),
        ("2027-03-01 09:00 UTC CET", "no readable time"),
        ("Mon 1 Mar 08:00", "no year"),
    ],
)
def test_what_would_take_a_guess_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        parse_time(text, BERLIN)


def test_the_times_and_spans_in_a_reason_read_back():
    floor = Floor(timezone="Europe/Berlin", duration="1h30m")
    reason = floor.submit("a", 60)["reason"]
    text = f"{reason['message']} {reason['detail']}"
    printed = {parse_time(time, BERLIN) for time in re.findall(r"Mon 1 Mar 2027 [\d:]+", text)}
    assert printed == {floor.at(0), floor.at(60), floor.at(90)}
    assert parse_duration(re.search(r"takes (.+?),", text)[1]) == 90 * MINUTE
