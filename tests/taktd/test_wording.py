"""Each kind of reason, as the planner reads it. The line starts on Monday at 09:00 in Berlin."""

import pytest

from support.floor import T0, Floor

MONDAY = "Mon 1 Mar 2027"
TWO = {"machines": ["m1", "m2"]}
REPORTS = {"tracking": "reports"}


def order(name, deadline, release=None, **fields):
    return lambda floor: floor.submit(name, deadline, release, **fields)


def report(minute, event, until=None, machine="m1"):
    return lambda floor: (floor.wait_until(minute), floor.report(machine, event, until=until))


def wait(minute):
    return lambda floor: floor.wait_until(minute)


def close(machine=None):
    entry = {"id": "svc", "kind": "closed", "from": "+1h", "to": "+7h", "note": "burner"}
    return lambda floor: floor.send("calendar", entry | {"machine": machine})


def reason_after(line, *steps, origin=T0):
    floor = Floor(origin, **{"timezone": "Europe/Berlin", "duration": "90m"} | line)
    for step in steps:
        step(floor)
    return floor.ask("get", {"id": "x"})["reason"]


def ready(time, late):
    return f"so this will be ready by {MONDAY} {time}, {late} late."


@pytest.mark.parametrize(
    ("line", "steps", "message"),
    [
        ({}, [order("x", 60)],
         f"There is too little time before the deadline, {ready('10:30', '30 min')}"),
        ({}, [order("x", 160, 100)],
         "There is too little time between its release and the deadline, "
         f"{ready('12:10', '30 min')}"),
        ({}, [order("x", -34_000)],
         f"The deadline is over before the work can start, {ready('10:30', '23 days 17 h')}"),
        ({"margin": "20m"}, [order("x", 100)],
         f"The deadline is too close to leave a margin for delays, {ready('10:50', '10 min')}"),
        ({}, [order("a", 100), order("x", 120)],
         f"The line is fully booked up to the deadline, {ready('12:00', '1 h')}"),
        ({"policy": "reject"}, [order("a", 100), order("x", 120)],
         "The line is fully booked up to the deadline, "
         f"so this could only be ready by {MONDAY} 12:00, 1 h late."),
        ({}, [order("a", 100), order("x", 120), wait(200)],
         "The line was fully booked up to the deadline, "
         f"so this was promised for {MONDAY} 12:00, 1 h after its deadline."),
        ({}, [order("x", 400, quantity=5)],
         f"There is no room for all 5 parts before the deadline, {ready('16:30', '50 min')}"),
        ({}, [report(0, "paused", 200), order("x", 100)],
         f"No machine is free for long enough before the deadline, {ready('13:50', '3 h 10 min')}"),
        ({"shifts": ["Mon-Fri 06:00-10:00"]}, [order("x", 420)],
         "The line is not open for long enough before the deadline, "
         "so this will be ready by Tue 2 Mar 2027 06:30, 14 h 30 min late."),
        ({}, [close(), order("x", 210)],
         f"The line is closed on {MONDAY} from 10:00 to 16:00, {ready('16:30', '4 h')}"),
        ({}, [order("x", 300, 100), close("m1")],
         f"m1 is closed on {MONDAY} from 10:00 to 16:00, {ready('17:30', '3 h 30 min')}"),
        ({}, [order("x", 100), report(30, "down", 190)],
         f"m1 went down, {ready('13:40', '3 h')}"),
        ({}, [order("x", 100), report(30, "down")],
         "Every machine is down, so this is waiting for a date."),
        ({"policy": "reject"}, [report(0, "down"), order("x", 100)],
         "Every machine was down, so this got no date."),
        ({}, [order("x", 100), report(30, "down"), report(50, "up")],
         f"A machine stopped, {ready('11:20', '40 min')}"),
        ({}, [order("x", 100), report(30, "paused", 160)],
         f"The work on m1 was interrupted, {ready('12:40', '2 h')}"),
        ({}, [order("a", 100), order("x", 190), report(30, "paused", 160)],
         f"m1 paused, {ready('14:10', '2 h')}"),
        (TWO, [report(0, "down", machine="m2"), order("a", 100), order("x", 190),
               report(30, "paused", 160)],
         f"m2 went down and m1 paused, {ready('14:10', '2 h')}"),
        (REPORTS, [order("x", 100), report(0, "started"), wait(130)],
         "The work on m1 fell behind, so"),
        (REPORTS, [order("x", 100), report(0, "started"), report(30, "failed")],
         f"Work on the line fell behind, {ready('11:00', '20 min')}"),
        ({}, [order("x", 200, 100), lambda floor: floor.restart(duration="2h")],
         f"The line's settings changed, {ready('12:40', '20 min')}"),
        ({"rush": True}, [order("x", 120), order("R-1", 100, priority=5, rush=True)],
         f"The rush order R-1 took its place, {ready('12:00', '1 h')}"),
        ({"duration": "200ms"}, [order("a", 0.004), order("x", 0.005)],
         f"The line is fully booked up to the deadline, {ready('09:00:00.400', '100 ms')}"),
        ({"timezone": "UTC"}, [order("x", 60)],
         f"There is too little time before the deadline, {ready('09:30 UTC', '30 min')}"),
    ],
)  # fmt: skip
def test_a_reason_is_one_sentence(line, steps, message):
    said = reason_after(line, *steps)["message"]
    assert said.startswith(message)
    assert ". " not in said


def test_the_detail_has_what_a_planner_can_check():
    steps = order("x", 100), order("b", 100), report(5, "down", 1000)
    assert reason_after(TWO | {"freeze": "1m"}, *steps)["detail"] == (
        "m1 was expected back by Tue 2 Mar 2027 01:40. "
        f"The deadline is {MONDAY} 10:40. "
        f"The work takes 1 h 30 min, and cannot start before {MONDAY} 09:06. "
        f"The line has 1 other order to make on {MONDAY} from 09:01 to 10:40 (b), "
        "and cannot make room without breaking a promise or moving fixed work. "
        "No new work may start within the freeze of 1 min. "
        f"This was first promised for {MONDAY} 10:40."
    )


def test_a_date_with_no_time_of_day_is_named_as_the_cause():
    answer = Floor(timezone="Europe/Berlin").ask("submit", {"id": "x", "deadline": "2027-03-01"})
    assert answer["reason"]["message"] == (
        f"The deadline was read as the start of its day, {ready('09:10', '9 h 10 min')}"
    )


def test_a_closed_time_does_not_end_with_the_deadline():
    detail = reason_after({"shifts": ["Mon-Fri 06:00-10:00"]}, order("x", 420))["detail"]
    assert f"The line is closed from {MONDAY} 10:00 to Tue 2 Mar 2027 06:00." in detail


def test_many_machines_do_not_make_a_long_sentence():
    names = [f"m{number}" for number in range(1, 9)]
    stops = [report(0, "down", 600, name) for name in names]
    reason = reason_after({"machines": names}, *stops, order("x", 100))
    assert reason["message"].startswith("m1, m2, m3 and 5 more went down, so")
    assert f"m8 was expected back by {MONDAY} 19:00." in reason["detail"]


@pytest.mark.parametrize(
    ("deadline", "words"), [(60, ready("10:31", "30 min")), (89.9, ready("10:30:18", "6 s"))]
)
def test_a_promise_is_rounded_up_and_never_onto_its_deadline(deadline, words):
    assert reason_after({}, order("x", deadline), origin=T0 + 17_345)["message"].endswith(words)


def test_the_words_follow_a_change_of_zone():
    steps = order("x", 160, 100), lambda floor: floor.restart(timezone="America/Chicago")
    assert reason_after({}, *steps)["message"].endswith(ready("05:10", "30 min"))
