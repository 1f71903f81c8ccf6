"""The figures of a period, as a manager would check them by hand."""

import json
import random
from collections import Counter
from datetime import datetime
from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest

from support.floor import MINUTE, ms
from support.stored_floor import StoredFloor
from taktd.protocol.http_answers import LineStats

DAY = 1440
STATES = ("working", "lost_work", "down", "paused", "idle")
ORDER_COUNTS = ("done", "on_time", "with_promise", "first_promise_kept", "own_dates", "cancelled")


def minutes(figures):
    """Return the times that are not zero."""
    times = {key: figures[f"{key}_ms"] / MINUTE for key in ("open", *STATES)}
    return {key: time for key, time in times.items() if time}


def stops(figures):
    return [
        (s["kind"], s.get("reason"), s["count"], s["carried_over"], s["stopped_ms"] / MINUTE)
        for s in figures["stops"]
    ]


def test_a_stop_over_a_closed_weekend_costs_only_its_open_hours(tmp_path):
    floor = StoredFloor(tmp_path, shifts=["Mon-Fri 08:00-16:00"])
    floor.tell(480, "m1", "down", reason="switched off")
    floor.tell(DAY - 5, "m1", "up")
    floor.tell(4 * DAY + 420, "m1", "down", reason="Belt")
    floor.tell(7 * DAY + 30, "m1", "up")
    floor.tell(7 * DAY + 40, "m1", "down", reason="belt", until=7 * DAY + 400)
    floor.wait_until(7 * DAY + 60)
    whole = floor.stats()
    assert stops(whole) == [("down", "Belt", 2, 0, 110)]
    assert minutes(whole) == {"open": 5 * 480 + 60, "down": 110, "idle": 5 * 480 - 50}
    assert [day["down_ms"] / MINUTE for day in whole["days"]] == [0, 0, 0, 0, 60, 0, 0, 50]
    assert stops(floor.stats(6 * DAY, 9 * DAY)) == [("down", "Belt", 1, 1, 50)]


@pytest.mark.parametrize(
    ("zone", "origin", "hours"),
    [
        ("Europe/Berlin", "2027-03-27T00:00+01:00", [24, 23, 1]),
        ("Europe/Berlin", "2027-10-30T00:00+02:00", [24, 24]),
        ("Europe/Berlin", "2027-10-31T00:00+02:00", [25, 23]),
        ("America/Santiago", "2027-09-04T00:00-04:00", [24, 23, 1]),
        ("Asia/Kathmandu", "2027-03-01T23:00+05:45", [1, 24, 23]),
    ],
)
def test_days_are_the_lines_own(tmp_path, zone, origin, hours):
    floor = StoredFloor(tmp_path, origin=ms(origin), timezone=zone, duration="1h", freeze="0s")
    floor.ask("submit", [{"id": n, "deadline": "+9d"} for n in range(50)])
    floor.wait_until(49 * 60)
    days = floor.stats(0, 48 * 60)["days"]
    assert days[0]["day"] == origin[:10]
    assert [minutes(day) for day in days] == [{"open": 60 * n, "working": 60 * n} for n in hours]
    assert [day["done"] for day in days] == [hours[0] - 1, *hours[1:]]


def test_the_past_keeps_the_hours_that_it_had(tmp_path):
    floor = StoredFloor(tmp_path, machines=["m1", "m2"], shifts=["08:00-16:00"])
    floor.book("service", "closed", 60, 120, "m1")
    floor.book("extra", "open", 480, 600, "m2")
    floor.book("repair", "closed", 200, 400, "m2")
    floor.wait_until(300)
    floor.book("repair", "closed", 200, 250, "m2")
    floor.wait_until(540)
    floor.ask("calendar", {"id": "extra", "remove": True})
    floor.book("service", "closed", DAY + 60, DAY + 90, "m1")
    floor.restart(DAY - 60, machines=["m3", "m1"], shifts=["08:00-12:00"])
    floor.wait_until(DAY + 600)

    def open_minutes(*period):
        return [(m["name"], m["open_ms"] / MINUTE) for m in floor.stats(*period)["machines"]]

    assert open_minutes() == [("m3", 240), ("m1", 420 + 210), ("m2", 480 - 50 + 60)]
    assert open_minutes(0, 600) == [("m1", 420), ("m2", 490)]
    assert open_minutes(DAY, 2 * DAY) == [("m3", 240), ("m1", 210)]


@pytest.mark.parametrize("tracking", ["clock", "finishes", "reports"])
def test_work_under_way_counts_and_the_future_does_not(tmp_path, tracking):
    floor = StoredFloor(tmp_path, tracking=tracking, duration="1h", freeze="0s")
    floor.wait_until(10)
    floor.submit("a", 500)
    if tracking == "reports":
        floor.tell(10, "m1", "started")
    floor.wait_until(20)
    assert minutes(floor.stats(0, DAY)) == {"open": 20, "idle": 10, "working": 10}
    floor.tell(30, "m1", "paused")
    floor.wait_until(45)
    assert minutes(floor.stats(0, DAY)) == {"open": 45, "idle": 10, "working": 20, "paused": 15}
    tomorrow = floor.stats(DAY, 2 * DAY)
    assert (minutes(tomorrow), tomorrow["days"], tomorrow["machines"]) == ({}, [], [])


def test_only_dates_that_taktd_chose_are_held_against_the_confidence(tmp_path):
    floor = StoredFloor(tmp_path, tracking="reports", confidence=0.9)
    floor.ask("submit", [{"id": name, "deadline": "asap"} for name in ("kept", "made twice")])
    floor.submit("customer's", 500)
    floor.tell(10, "m1", "finished", task="kept")
    floor.tell(20, "m1", "finished", task="made twice")
    floor.tell(21, "m1", "failed", task="made twice")
    floor.tell(30, "m1", "finished", task="customer's")
    floor.tell(90, "m1", "finished", task="made twice")
    figures = floor.stats()
    assert (figures["first_promise_kept"], figures["with_promise"]) == (2, 3)
    assert (figures["own_dates_kept"], figures["own_dates"], figures["confidence"]) == (1, 2, 0.9)


def test_an_id_that_is_used_again_counts_for_both_its_runs(tmp_path):
    floor = StoredFloor(tmp_path)
    floor.submit("a", 500)
    floor.wait_until(31 * DAY)
    assert floor.submit("a", 32 * DAY)["status"] == "promised"
    floor.wait_until(32 * DAY)
    assert [attempt[1] for attempt in floor.attempts()] == ["a", "a"]
    figures = floor.stats(0)
    assert (figures["done"], figures["machines"][0]["parts"]) == (1, 1)
    assert ms(figures["machines_since"]) == ms(figures["complete_since"]) == floor.at(2 * DAY)


class Workshop:
    """Works minute by minute, and keeps its own record of what each machine did in each."""

    ZONE, MACHINES, LENGTH = ZoneInfo("Europe/Berlin"), ("m1", "m2", "m3"), 4 * DAY

    def __init__(self, folder, seed):
        self.rng = random.Random(seed)
        self.floor = StoredFloor(
            folder,
            origin=ms("2027-03-26T05:00+01:00"),  # The clocks change in the night to Sunday.
            timezone=self.ZONE.key,
            duration="90m",
            machines=list(self.MACHINES),
            tracking="reports",
            confidence=0.9,
            shifts=["Mon-Fri 06:00-22:00", "Sat 20:00-05:00"],
            machine_shifts={"m3": ["06:00-14:00"]},
        )
        self.floor.book("service", "closed", 200, 320, "m1")
        self.floor.book("overtime", "open", DAY + 180, DAY + 500, "m2")
        self.state = {name: [] for name in self.MACHINES}
        self.orders, self.to_make, self.made, self.reasons = {}, [], [], {}
        lives = [self._life(name) for name in self.MACHINES]
        for minute in range(self.LENGTH):
            self.minute = minute
            if self.minute % 1000 == 999:
                self.floor.wait_until(self.minute)
                self.floor.restart()
            if len(self.to_make) < 2:
                self._order()
            for name, life in zip(self.MACHINES, lives, strict=True):
                self.state[name].append(next(life))
        self.floor.wait_until(self.LENGTH)

    def clock(self, minute):
        return datetime.fromtimestamp(self.floor.at(minute) // 1000, self.ZONE)

    def is_open(self, name, minute):
        day, hour = self.clock(minute).weekday(), self.clock(minute).hour
        if name == "m3":
            return day < 5 and 6 <= hour < 14
        if name == "m1" and 200 <= minute < 320:
            return False
        if name == "m2" and DAY + 180 <= minute < DAY + 500:
            return True
        return 6 <= hour < 22 if day < 5 else hour >= 20 if day == 5 else hour < 5

    def count(self, start, end):
        """Return the minutes by machine, by day and by reason, and the parts and orders."""
        spent, by_day, by_reason = Counter(), Counter(), Counter()
        for name, states in self.state.items():
            for minute in range(start, min(end, self.LENGTH)):
                if self.is_open(name, minute):
                    spent[name, states[minute]] += 1
                    by_day[self.clock(minute).date().isoformat(), states[minute]] += 1
                    if states[minute] in ("down", "paused"):
                        by_reason[states[minute], self.reasons[name, minute]] += 1
        parts = Counter(name for name, minute in self.made if start <= minute < end)
        done = [o for o in self.orders.values() if not o["left"] and start <= o["end"] < end]
        orders = {
            "done": len(done),
            "on_time": sum(o["end"] <= o["deadline"] for o in done),
            "first_promise_kept": sum(o["end"] <= o["first"] for o in done),
            "own_dates": sum(o["own"] for o in done),
            "own_dates_kept": sum(o["own"] and o["end"] <= o["first"] for o in done),
        }
        return spent, by_day, by_reason, parts, orders

    def _order(self):
        floor, name, quantity = self.floor, f"o{len(self.orders)}", self.rng.choice([1, 1, 3])
        floor.wait_until(self.minute)
        asked = self.rng.choice(["asap", floor.at(self.minute + self.rng.randrange(100, 2000))])
        answer = floor.ask("submit", {"id": name, "deadline": asked, "quantity": quantity})
        self.orders[name] = {
            "left": quantity,
            "deadline": floor.minutes(answer["deadline"]),
            "first": floor.minutes(answer["promised"]),
            "own": asked == "asap" or answer["status"] == "deferred",
        }
        self.to_make += [{"task": name, "part": number + 1} for number in range(quantity)]

    def _tell(self, name, event, **fields):
        answers = self.floor.tell(self.minute, name, event, **fields)
        assert not [answer for answer in answers if answer["kind"] == "error"]

    def _stop(self, name, kind):
        length, reason = self.rng.choice([3, 20, 200]), self.rng.choice([None, "belt", "door"])
        since, way = self.minute, self.rng.choice(["plain", "until", "reason later", "afterwards"])
        if way != "afterwards":
            until = since + length + (way != "until") * DAY
            self._tell(name, kind, until=until, reason=None if way == "reason later" else reason)
        for step in range(length):
            if way == "reason later" and step == 1:
                self._tell(name, kind, until=until, reason=reason)
            self.reasons[name, self.minute] = reason
            yield kind
        if way == "afterwards":
            self._tell(name, kind, at=since, until=self.minute, reason=reason)
        elif way != "until":
            self._tell(name, "up")

    def _life(self, name):
        rng, states = self.rng, self.state[name]
        while True:
            # All is told by the end, but for a cycle that is under way.
            calm = self.minute > self.LENGTH - 450
            if not (self.is_open(name, self.minute) and self.to_make) or rng.random() < 0.7:
                yield "idle"
                continue
            part, began = self.to_make.pop(0), self.minute
            self._tell(name, "started", **part)
            for _ in range(rng.randrange(10, 40)):
                yield "working"
            if not calm and rng.random() < 0.3:
                yield from self._stop(name, "paused")
            for _ in range(rng.randrange(40, 80)):
                yield "working"
            fate = "finished" if calm else rng.choice(["finished"] * 4 + ["failed", "down"])
            if fate == "down" and not all(self.is_open(name, self.minute + n) for n in (0, 6)):
                fate = "failed"  # It would only be switched off.
            if fate == "down":
                yield from self._stop(name, "down")
            else:
                self._tell(name, fate, **part)
            if fate == "finished":
                self.made.append((name, self.minute))
                order = self.orders[part["task"]]
                order["left"], order["end"] = order["left"] - 1, self.minute
            else:
                states[began:] = [s.replace("working", "lost_work") for s in states[began:]]
                self.to_make.append(part)
            yield "idle"


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.soak) for n in range(1, 40))]
)
def test_against_a_count_minute_by_minute(tmp_path, seed):
    shop = Workshop(tmp_path, seed)
    cuts = [0, *sorted(shop.rng.sample(range(1, shop.LENGTH), 3)), shop.LENGTH + DAY]
    periods = [(cuts[0], cuts[-1]), *pairwise(cuts)]
    whole, *pieces = answers = [shop.floor.stats(*period) for period in periods]
    for period, figures in zip(periods, answers, strict=True):
        LineStats.model_validate_json(json.dumps(figures), extra="forbid")
        spent, by_day, by_reason, parts, orders = shop.count(*period)
        for rows, key, expected in (("machines", "name", spent), ("days", "day", by_day)):
            found = {(r[key], s): r[f"{s}_ms"] / MINUTE for r in figures[rows] for s in STATES}
            assert +Counter(found) == expected
        assert {stop[:2]: stop[-1] for stop in stops(figures)} == by_reason
        assert +Counter({m["name"]: m["parts"] for m in figures["machines"]}) == parts
        assert {key: figures[key] for key in orders} == orders
        assert figures["open_ms"] == spent.total() * MINUTE
        for key in ORDER_COUNTS:
            assert sum(day[key] for day in figures["days"]) == figures[key]
    assert all(whole[f"{state}_ms"] for state in ("working", "lost_work", "paused", "idle"))
    assert sum(s["count"] for p in pieces for s in p["stops"]) == sum(
        machine["stops"] for machine in whole["machines"]
    )
