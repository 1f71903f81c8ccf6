from datetime import UTC, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from taktd.errors import InputError
from taktd.formats.durations import HOUR, LONGEST_DURATION, format_duration, parse_duration
from taktd.formats.times import EARLIEST, LATEST, format_time, is_relative, parse_time
from taktd.formats.zones import parse_zone

BERLIN = ZoneInfo("Europe/Berlin")
EIGHT = 1_803_888_000_000  # 2027-03-01T08:00:00Z, 09:00 in Berlin
fuzz = settings(derandomize=True, deadline=None, database=None, max_examples=200)


@pytest.mark.parametrize(
    "value",
    [
        EIGHT,
        EIGHT // 1000,
        EIGHT / 1000,
        Decimal("1803888000.000"),
        "1803888000000",
        " 1803888000.0\0",
        "1.803888e9",
        "2027-03-01T08:00:00.000Z",
        "2027-03-01t08:00:00z",
        "2027-03-01 08:00Z",
        "2027-03-01T09:00:00+01:00",
        "2027-03-01T09:00:00+0100",
        "2027-03-01 09:00:00+01",
        "2027-03-01T02:30:00−05:30",
        "2027-03-01T08:00:00,000000999Z",
        "2027-03-01T07:59:60Z",
        "20270301T080000Z",
        "20270301T0900",
        "2027-03-01 08:00:00 UTC",
        "2027-03-01 09:00:00 +0100 CET",
        "2027-03-01T09:00:00+01:00[Europe/Berlin]",
        "2027-03-01T03:00[America/New_York]",
        "2027-03-01 09:00",
        "DT#2027-03-01-09:00",
        "date_and_time#2027-3-1-9:00:00",
        "LDT#2027-03-01-09:00:00.000000000",
        "2027/03/01 9:00",
        "1-Mar-27 09:00",
        "1 March 2027 9:00 AM",
        "1. März 2027, 09:00 Uhr",
        "March 1st, 2027 at 9\u202fa.m.",
        "Mon, 01 Mar 2027 08:00:00 GMT",
        "Mon Mar  1 09:00:00 2027",
        "Mon Mar 01 2027 09:00:00 GMT+0100 (Central European Standard Time)",
        "2027年3月1日 9:00",
    ],
)
def test_spellings_of_one_instant(value):
    assert parse_time(value, BERLIN) == EIGHT
    assert not is_relative(value)


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        ("2027-03-01", "2027-02-28T23:00:00.000Z"),
        ("2-Jun-06", "2006-06-01T22:00:00.000Z"),
        ("25.03.2027", "2027-03-24T23:00:00.000Z"),
        ("3/25/2027 12:00 AM", "2027-03-24T23:00:00.000Z"),
        ("03/03/2027 12:30 PM", "2027-03-03T11:30:00.000Z"),
        ("2027-03-01T24:00:00Z", "2027-03-02T00:00:00.000Z"),
        ("2027-10-31T02:30+01:00", "2027-10-31T01:30:00.000Z"),
        (1803888000.123, "2027-03-01T08:00:00.123Z"),
        ("1803888000.9999999999999999999999999", "2027-03-01T08:00:00.999Z"),
        ("2027-03-01T08:00:00.9999Z", "2027-03-01T08:00:00.999Z"),
    ],
)
def test_other_instants(value, expected):
    assert format_time(parse_time(value, BERLIN)) == expected


def test_a_day_whose_midnight_is_skipped_starts_at_its_first_instant():
    ms = parse_time("2024-09-08", ZoneInfo("America/Santiago"))
    assert format_time(ms) == "2024-09-08T04:00:00.000Z"


@pytest.mark.parametrize("value", ["+2h", " + 120 min", "+T#2h", "T#2H", "TIME#1h_60m", "+PT2H"])
def test_relative_times_count_from_now(value):
    assert is_relative(value)
    assert parse_time(value, BERLIN, EIGHT) == EIGHT + 2 * HOUR
    with pytest.raises(InputError, match="counts from now"):
        parse_time(value, BERLIN)


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("03/04/2027", "4 March 2027 or 3 April 2027"),
        ("27/03/01", "ambiguous"),
        ("2027-03-28 02:30", "skips"),
        ("2027-10-31 02:30", r"repeats.*\+0200.*\+0100"),
        ("2027-03-01 08:00 CST", "abbreviations"),
        ("2027-03-01 08:00[Europe/Berlim]", "did you mean 'Europe/Berlin'"),
        ("2027-02-30T08:00:00Z", "not a day"),
        ("2027-03-01T25:00:00Z", "does not exist"),
        ("2027-03-01 14:00 AM", "AM or PM"),
        ("2027-03-01T08:00+100", "no readable time"),
        ("2027-03-01T08:30.5", "no readable time"),
        ("2027-03-01T08:00:00+23:00", "offset"),
        ("1999-12-31T23:59:59Z", "outside"),
        ("0001-01-01T00:00:00+14:00", "outside"),
        ("9999-12-31 24:00", "year 9999"),
        ("+36000d", "outside"),
        ("+90", "needs a unit"),
        ("+1M", "minutes or months"),
        ("2h", r"write \+2h"),
        ("1 March", "not a date"),
        ("14:00", "not a date"),
        ("", "not a date"),
        (20260102, "no plausible date"),
        ("20260102", "no plausible date"),
        (EIGHT * 1000, "no plausible date"),
        (float("nan"), "nan is no plausible"),
        (Decimal("sNaN"), "no plausible"),
        (Decimal("1e999999999"), "no plausible"),
        (True, "true is not a time"),
        (None, "null is not a time"),
    ],
)
def test_refusals_name_their_cause(value, cause):
    with pytest.raises(InputError, match=cause):
        parse_time(value, BERLIN, EIGHT)


def test_huge_values_get_short_messages():
    for value in ["9" * 10**6, "+" + "1h" * 10**6, " " * 10**6, "[" * 10**6, 10**5000]:
        with pytest.raises(InputError) as caught:
            parse_time(value, BERLIN, EIGHT)
        assert len(str(caught.value)) < 300


PIECES = [
    *"0123456789-/.,: TtZ+hdeP#[]٣²\0\ud800",
    *("00", "03", "12", "24", "31", "60", "2027", "9999", "2027-03-28", "2027-10-31T02:30"),
    *("1/2/", "Mar", "mon", "ms", "DT#", "T#", "[UTC]", "pm", "UTC"),
]


@fuzz
@given(
    st.lists(st.sampled_from(PIECES), max_size=9).map("".join)
    | st.one_of(st.text(), st.integers(), st.floats(), st.decimals(), st.lists(st.none()))
)
def test_any_value_gives_a_plausible_time_or_an_input_error(value):
    try:
        ms = parse_time(value, BERLIN, EIGHT)
    except InputError:
        return
    assert type(ms) is int
    assert EARLIEST <= ms <= LATEST


@fuzz
@given(st.integers(EARLIEST, LATEST))
def test_times_round_trip(ms):
    moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(milliseconds=ms)
    assert format_time(ms) == moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")
    for value in [format_time(ms), str(moment.astimezone(BERLIN)), ms / 1000, str(ms)]:
        assert parse_time(value, BERLIN) == ms


@pytest.mark.parametrize(
    "value",
    [
        "1h30m",
        "1h 30min",
        "1.5h",
        "1,5 hours",
        "5400000ms",
        "PT90M",
        "P0DT1.5H",
        "T#90m",
        "1:30:00",
    ],
)
def test_spellings_of_one_duration(value):
    assert parse_duration(value) == 5_400_000


def test_zero_needs_no_unit():
    assert parse_duration(0) == parse_duration("0") == parse_duration("0s") == 0


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (90, "needs a unit"),
        ("1.5", "needs a unit"),
        ("0.0005s", "whole number of milliseconds"),
        ("-5s", "negative"),
        ("P1M", "months"),
        ("1,500s", "thousands"),
        ("30m1h", "largest first"),
        ("3 fortnights", "unknown unit"),
        ("99999999d", "100 years"),
        ("1h30", "not a duration"),
        ("1:30", "not a duration"),
        ("P", "not a duration"),
        (True, "not a duration"),
    ],
)
def test_refused_durations(value, cause):
    with pytest.raises(InputError, match=cause):
        parse_duration(value)


@fuzz
@given(st.integers(0, LONGEST_DURATION))
def test_durations_round_trip(ms):
    assert parse_duration(format_duration(ms)) == ms


def test_durations_are_spelled_briefly():
    assert list(map(format_duration, [0, 5_400_000, -1250])) == ["0s", "1h30m", "-1s250ms"]


def test_zones_are_found_in_any_case():
    assert parse_zone(" europe/berlin") is BERLIN


@pytest.mark.parametrize(
    ("name", "fix"),
    [("Berlin", "'Europe/Berlin'.$"), ("GMT+1", "IANA"), ("../x", "IANA"), ("", "IANA")],
)
def test_unknown_zones_get_a_fix(name, fix):
    with pytest.raises(InputError, match=fix):
        parse_zone(name)


@pytest.mark.parametrize(
    ("text", "zone", "expected"),
    [
        ("2027-03-01", "Europe/Berlin", "2027-03-01T23:00:00.000Z"),
        ("Mon 1 March 2027", "Europe/Berlin", "2027-03-01T23:00:00.000Z"),
        ("2027-03-01Z", "Europe/Berlin", "2027-03-02T00:00:00.000Z"),
        ("2027-03-01 Asia/Tokyo", "Europe/Berlin", "2027-03-01T15:00:00.000Z"),
        ("28.03.2027", "Europe/Berlin", "2027-03-28T22:00:00.000Z"),  # a day of 23 hours
        ("2027-10-31", "Europe/Berlin", "2027-10-31T23:00:00.000Z"),  # and one of 25
        ("2027-03-13", "America/Havana", "2027-03-14T05:00:00.000Z"),  # midnight is skipped
        ("2027-11-06", "America/Havana", "2027-11-07T04:00:00.000Z"),  # midnight comes twice
        ("2027-04-03", "America/Santiago", "2027-04-04T04:00:00.000Z"),  # 23:00 comes twice
        ("2100-12-31", "America/Chicago", "2100-12-31T23:59:59.999Z"),
        ("2027-03-01 00:00", "Europe/Berlin", "2027-02-28T23:00:00.000Z"),
        ("2027-03-01T00:00:00Z", "Europe/Berlin", "2027-03-01T00:00:00.000Z"),
        ("2027-03-01 12 am", "UTC", "2027-03-01T00:00:00.000Z"),
        ("2027-03-01 24:00", "UTC", "2027-03-02T00:00:00.000Z"),
    ],
)
def test_a_date_without_a_time_can_mean_the_end_of_its_day(text, zone, expected):
    assert format_time(parse_time(text, ZoneInfo(zone), day_ends=True)) == expected
