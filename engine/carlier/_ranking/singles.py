"""Where only single tasks can give way and the machines are alike, the methods of §4 apply."""

from dataclasses import replace

from carlier._feasibility.decide import decide
from carlier._model import DEADLINE, KEY
from carlier._overload.late_count import fewest_late
from carlier._overload.layers import Incumbent
from carlier._problem import Problem
from carlier._ranking.choice import LARGE, Choice
from carlier._ranking.filling import share_out
from carlier._ranking.weighted import WeightedSearch

# Each distinct cost adds work to every step.
_MOST_COSTS = 16
# Units of work for one task in the steps of `fewest_late` that it does not count itself.
_COUNT_WORK = 25


def are_singles(choice: Choice) -> bool:
    return (
        not choice.fleet.closed
        and len(set(choice.costs)) <= _MOST_COSTS
        and all(
            len(order.parts) <= (1 if cost else LARGE)
            for order, cost in zip(choice.orders, choice.costs, strict=True)
        )
    )


def count_by_priority(choice: Choice, allowance: int) -> None:
    """Bound the late count of each priority and those above it, as if all of them were alike."""
    orders, budget = choice.orders, choice.budget
    for priority in sorted({orders[order].priority for order in choice.victims}, reverse=True):
        if not choice.is_open or budget.left <= 0:
            return
        jobs = choice.jobs(o for o, order in enumerate(orders) if order.priority >= priority)
        problem = replace(_problem(choice), jobs=sorted(jobs))
        if decide(problem, jobs, budget) is None:
            with budget.share(allowance) as share:
                slots, late = fewest_late(problem, frozenset(), share)
            budget.left -= _COUNT_WORK * len(jobs)
            choice.bound = choice.tariff.raised(choice.bound, priority, late)
            before = choice.cost
            choice.take(choice.fleet.listed(slots.order))
            if choice.cost < before:
                share_out(choice)


def search_layers(choice: Choice, allowance: int, *, is_local: bool) -> None:
    """`is_local` says that few tasks are late, so that the layers are wide only in places."""
    if not choice.is_open:
        return
    must = sum(choice.costs) + 1
    costs = {
        job[KEY]: cost or must
        for order, cost in zip(choice.orders, choice.costs, strict=True)
        for job in order.parts
    }
    problem = _problem(choice)
    problem.jobs.sort(key=lambda job: (job[DEADLINE], -costs[job[KEY]]))
    best = Incumbent([], choice.cost, choice.bound)
    with choice.budget.share(allowance) as share:
        search = WeightedSearch(problem, costs, share)
        search.bears_peaks |= is_local
        search.improve(best)
    choice.take(choice.fleet.listed(best.order))
    choice.bound = best.bound


def _problem(choice: Choice) -> Problem:
    fleet, first = choice.fleet, min(order.release for order in choice.orders)
    free = sorted(
        fleet.run(machine, max(time, first))[0] for machine, time in enumerate(fleet.free)
    )
    jobs = choice.jobs(range(len(choice.orders)))
    return Problem(jobs, fleet.duration, tuple(free), fleet.next_start)
