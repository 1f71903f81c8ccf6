"""Orders, priorities and closed times in `solve`, against exhaustive search."""

import random

import pytest

from support.ranking import Case, checked_late, late_sets, least_delay, small_case


def cases(seed, count, **sizes):
    rng = random.Random(seed)
    return (small_case(rng, **sizes) for _ in range(count))


def check_ranking(case):
    sets = late_sets(case)
    best = min(map(case.ranking, sets))
    result = case.solve()
    assert case.ranking(checked_late(case, result)) == best
    assert result.optimal
    assert result.feasible_proved
    for budget in (0, 600):
        result = case.solve(budget=budget)
        ranking = case.ranking(checked_late(case, result))
        assert result.bound <= sum(best[:-1])
        assert not result.optimal or ranking[:-1] == best[:-1]
        assert not result.feasible_proved or result.feasible == (frozenset() in sets)
        if not case.closed:
            fitting = next((n for n, late in enumerate(best) if late), len(best))
            assert not any(ranking[:fitting])


def check_delay(case, objective):
    best, lost = least_delay(case, objective)
    result = case.solve(objective=objective)
    checked_late(case, result)
    assert (result.value, result.optimal) == (best, True)
    if objective == "tardiness":
        tasks = zip(result.ends, map(case.orders.__getitem__, case.labels), strict=True)
        assert sum(order[4] and end > order[1] for end, order in tasks) == lost
    hurried = case.solve(objective=objective, budget=0)
    checked_late(case, hurried)
    assert hurried.bound <= best


def check_conflict(case):
    def fits(tasks):
        orders = [(*case.windows[task], 1, 0, False) for task in tasks]
        return frozenset() in late_sets(case._replace(orders=orders))

    result = case.solve(objective="feasible")
    assert result.feasible == (frozenset() in late_sets(case))
    assert result.optimal
    if result.feasible:
        assert not checked_late(case, result)
        return
    tasks = set(result.conflict.tasks)
    assert result.conflict.minimal
    assert not fits(tasks)
    assert all(fits(tasks - {task}) for task in tasks)


def test_the_late_orders_match_exhaustive_search():
    for case in cases(1, 1500):
        check_ranking(case)


@pytest.mark.parametrize("objective", ["tardiness", "max-lateness"])
def test_delay_with_closed_times_matches_exhaustive_search(objective):
    for case in cases(2, 400, most_orders=6, most_tasks=6):
        check_delay(case, objective)


def test_a_conflict_with_closed_times_is_minimal():
    for case in cases(3, 500):
        check_conflict(case)


def test_a_higher_order_gives_way_where_that_spares_lower_ones():
    # Either of the first two must go. Admitting the class first might keep the large one.
    case = Case([(0, 30, 3, 1, True), (0, 30, 1, 1, False), (0, 30, 2, 0, False)], 10, [0])
    assert checked_late(case, case.solve()) == {0}
