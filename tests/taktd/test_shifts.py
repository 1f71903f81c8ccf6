from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from pydantic import ValidationError

from support.floor import HOUR, Floor, make_config, ms
from taktd.core.time.calendar import Calendar


@pytest.mark.parametrize(("day", "hours"), [("03-20", 8), ("03-27", 7), ("10-30", 9)])
def test_a_night_shift_across_the_clock_changes(day, hours):
    calendar = Calendar("Europe/Berlin", ("22:00-06:00",), ())
    noon = ms(f"2027-{day}T12:00Z")
    assert calendar.worked_by(noon + 24 * HOUR) - calendar.worked_by(noon) == hours * HOUR

    floor = Floor(noon, duration="1h", shifts=["Sat 22:00-06:00"], timezone="Europe/Berlin")
    answers = floor.send("submit", [{"id": n, "deadline": "+1d"} for n in range(10)])
    assert sum(answer.get("status") == "promised" for answer in answers) == hours


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Havana", "Australia/Lord_Howe"])
def test_every_shift_of_a_year_follows_the_wall_clock(zone):
    """Havana changes its clocks at midnight, and Lord Howe by half an hour."""

    def instant(day, hours):
        wall = datetime(2001, 1, 1, tzinfo=ZoneInfo(zone)) + timedelta(days=day, hours=hours)
        return round(wall.timestamp() * 1000)

    hours = [(1.5, 4), (12, 23.5)]
    shifts = [(instant(day, a), instant(day, b)) for day in range(365) for a, b in hours]
    calendar = Calendar(zone, ("01:30-04:00", "12:00-23:30"), ())
    assert calendar.openings(shifts[0][0], shifts[-1][1]) == shifts


@pytest.mark.parametrize(
    ("breaks", "start", "end"),
    [("pause", "03-05T13:00", "03-09T07:00"), ("fit", "03-09T06:00", "03-09T08:00")],
)
def test_a_task_meets_a_weekend_and_a_closed_monday(breaks, start, end):
    friday = ms("2027-03-05T13:00Z")
    floor = Floor(
        friday, duration="2h", shifts=["Mon-Fri 06:00-14:00"], closed=["2027-03-08"], breaks=breaks
    )
    answer = floor.submit("a", 24 * 60)
    assert (answer["start"], answer["end"]) == (f"2027-{start}:00.000Z", f"2027-{end}:00.000Z")
    assert (answer["promised"], answer["reason"]["code"]) == (answer["end"], "closed")


def test_shifts_that_touch_are_one_opening():
    shifts = ["sun 22:00-06:00", "Monday, Wed 6:00 – 14:00"]
    floor = Floor(duration="16h", shifts=shifts, breaks="fit")
    assert floor.submit("a", 99_999)["start"] == "2027-03-07T22:00:00.000Z"
    with pytest.raises(ValidationError, match=r"never fits.*is 16 h"):
        make_config(duration="16h1ms", shifts=shifts, breaks="fit")


def test_closures_are_the_gaps_between_shifts():
    calendar, day = Calendar("UTC", ("06:00-14:00",), ()), ms("2027-03-01T00:00Z")
    gaps = [(day, day + 6 * HOUR), (day + 14 * HOUR, day + 24 * HOUR)]
    assert calendar.closures(day, day + 24 * HOUR) == gaps


@pytest.mark.parametrize("shift", ["Mon", "Mun 06:00-14:00", "Mon 06:00-25:00", "Mon 06:61-07:00"])
def test_a_bad_shift_is_named(shift):
    with pytest.raises(ValidationError, match=shift):
        make_config(shifts=[shift])
