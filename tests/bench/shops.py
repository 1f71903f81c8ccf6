"""Shops with shared loads, their orders, and the rules that plan them without taktd.

Times are whole minutes from the start. A rule returns its loads as (machine, start, end, contents).
"""

import math
import random
from dataclasses import dataclass
from typing import NamedTuple

HOUR = 60
LOOK_EVERY, FULL_ENOUGH, URGENT = 10, 0.7, 4 * HOUR


class Job(NamedTuple):
    id: str
    arrives: int
    release: int
    deadline: int
    recipe: str
    quantity: int


class Programme(NamedTuple):
    minutes: int
    share: float
    """Of the orders."""
    machines: tuple = ()
    capacity: int | None = None
    least: int = 1
    """The smallest load that a fab starts."""


@dataclass(frozen=True)
class Shop:
    machines: dict
    recipes: dict
    weighs: bool
    """Its orders are in kg, with notice and a deadline of their own. Otherwise each is one lot."""

    def minutes(self, recipe):
        return self.recipes[recipe].minutes

    def size(self, machine, recipe):
        programme, size = self.recipes[recipe], self.machines[machine]
        return min(size, programme.capacity or size) * (
            machine in (programme.machines or [machine])
        )

    @property
    def line(self):
        recipes = {
            name: {"duration": f"{minutes}m", "machines": machines or None, "capacity": capacity}
            for name, (minutes, _, machines, capacity, _) in self.recipes.items()
        }
        sizes = {"machines": [*self.machines], "machine_capacity": self.machines}
        usual = {"duration": f"{self.minutes(next(iter(recipes)))}m", "share": True}
        return usual | sizes | {"recipes": recipes, "unit": "kg" if self.weighs else None}

    def jobs(self, number, load, seed):
        """`load` is the share of the machines' time that they would take in full loads."""
        rng, drawn, room = random.Random(seed), [], sum(self.machines.values())
        for recipe in rng.choices(
            [*self.recipes], [p.share for p in self.recipes.values()], k=number
        ):
            kg = min(2500, round(rng.lognormvariate(math.log(220), 0.8)) + 1)
            drawn.append((recipe, kg if self.weighs else 1))
        largest = max(self.machines.values())
        work = sum(
            n * self.minutes(r) * largest / (self.recipes[r].capacity or largest) for r, n in drawn
        )
        jobs, time = [], 0
        for name, (recipe, quantity) in enumerate(drawn):
            time += rng.expovariate(number * load * room / work)
            release = round(time) + self.weighs * rng.choice([0, rng.randint(0, 24 * HOUR)])
            slack = rng.randint(6 * HOUR, 48 * HOUR) if self.weighs else 16 * HOUR
            deadline = release + self.minutes(recipe) + slack
            jobs.append(Job(f"o{name}", round(time), release, deadline, recipe, quantity))
        return jobs


HARDENING = Shop(
    {"A": 1200, "B": 1200, "C": 600, "D": 600, "E": 600},
    {
        "neutral": Programme(5 * HOUR, 0.35),
        "anneal": Programme(3 * HOUR, 0.25),
        "case": Programme(7 * HOUR, 0.25, ("A", "B", "C")),
        "nitride": Programme(12 * HOUR, 0.15, ("A", "B")),
    },
    weighs=True,
)
# Two furnace groups of SMT2020, a public model of a wafer fab by Kopp, Hassoun, Kalir and Mönch.
FE_125 = Shop({f"F{n}": 4 for n in range(4)}, {"r440": Programme(440, 1, least=3)}, weighs=False)
FE_120 = Shop(
    {f"F{n}": 6 for n in range(11)},
    {"r400": Programme(400, 0.5, capacity=4, least=3), "r501": Programme(501, 0.5, least=5)},
    weighs=False,
)


def first_come(shop, jobs):
    """Each order tops up a booked load or takes a gap, whichever ends first. Nothing is moved."""
    lanes = {machine: [] for machine in shop.machines}
    for job in jobs:
        left, minutes = job.quantity, shop.minutes(job.recipe)
        while left:
            offers = []
            for machine, lane in lanes.items():
                if size := shop.size(machine, job.recipe):
                    offers.append(_first_room(machine, lane, job, size, minutes))
            start, is_new, negative_room, machine, position = min(offers)
            if is_new:
                lanes[machine].insert(position, (machine, start, start + minutes, []))
            lanes[machine][position][3].append((job, taken := min(left, -negative_room)))
            left -= taken
    return [load for lane in lanes.values() for load in lane]


def _first_room(machine, lane, job, size, minutes):
    time = job.release
    for position, (_, start, end, contents) in enumerate(lane):
        if time + minutes <= start:
            return time, True, -size, machine, position
        room = size - sum(quantity for _, quantity in contents)
        if start >= job.release and room and contents[0][0].recipe == job.recipe:
            return start, False, -room, machine, position
        time = max(time, end)
    return time, True, -size, machine, len(lane)


def planners_rule(shop, jobs):
    """By recipe, earliest due first. A load starts when it is 70% full, or has 4 hours to spare."""

    def starts(first, quantity, size, now):
        spare = first.deadline - shop.minutes(first.recipe) - now
        return quantity >= FULL_ENOUGH * size or spare <= URGENT

    return _dispatch(shop, jobs, starts, LOOK_EVERY)


def least_load(shop, jobs):
    """A furnace starts as soon as it has its least load, or when no more lots will come."""

    def starts(first, quantity, size, now):
        return quantity >= shop.recipes[first.recipe].least or now > jobs[-1].release

    return _dispatch(shop, jobs, starts, 1)


def _dispatch(shop, jobs, starts, step):
    coming, waiting = sorted(jobs, key=lambda job: -job.release), {}
    free, loads, now = dict.fromkeys(shop.machines, 0), [], -step
    while coming or waiting:
        now += step
        while coming and coming[-1].release <= now:
            job = coming.pop()
            waiting[job] = job.quantity
        for machine in (machine for machine, time in free.items() if time <= now):
            queue = sorted(waiting, key=lambda job: job.deadline)
            for recipe in dict.fromkeys(job.recipe for job in queue):
                alike, size = (
                    [job for job in queue if job.recipe == recipe],
                    shop.size(machine, recipe),
                )
                if size and starts(alike[0], sum(map(waiting.get, alike)), size, now):
                    free[machine] = now + shop.minutes(recipe)
                    loads.append((machine, now, free[machine], _take(waiting, alike, size)))
                    break
    return loads


def _take(waiting, jobs, room):
    contents = []
    for job in jobs:
        if taken := min(room, waiting[job]):
            contents.append((job, taken))
            room, waiting[job] = room - taken, waiting[job] - taken
            if not waiting[job]:
                del waiting[job]
    return contents
