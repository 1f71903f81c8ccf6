"""Orders, priorities and closed times in `solve`, against exhaustive search."""

import random
from itertools import count

import pytest

import carlier
from carlier._overload import layers
from carlier._ranking import choice, cuts, rounds, selection, stretch
from support.optimum import crowded_instance, loaded_instance
from support.ranking import Case, checked_late, late_sets, least_delay, small_case


def cases(seed, number, **sizes):
    rng = random.Random(seed)
    return (small_case(rng, **sizes) for _ in range(number))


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
    for case in cases(1, 1000):
        check_ranking(case)


@pytest.mark.parametrize("objective", ["tardiness", "max-lateness"])
def test_delay_with_closed_times_matches_exhaustive_search(objective):
    for case in cases(2, 300, most_orders=6, most_tasks=6):
        check_delay(case, objective)


def test_a_conflict_with_closed_times_is_minimal():
    for case in cases(3, 500):
        check_conflict(case)


def test_a_higher_order_gives_way_where_that_spares_lower_ones():
    # Either of the first two must go. Admitting the class first might keep the large one.
    case = Case([(0, 30, 3, 1, True), (0, 30, 1, 1, False), (0, 30, 2, 0, False)], 10, [0])
    assert checked_late(case, case.solve()) == {0}


def singles(rng, number, machines):
    windows = loaded_instance(rng, number, machines, 1.5, [0.5, 0.5, 2], duration=10)
    orders = [(*window, 1, rng.randrange(3), rng.random() < 0.3) for window in windows]
    return Case(orders, 10, [rng.randint(-10, 10) for _ in range(machines)])


def long_case(rng, number, closed):
    """Orders of up to four parts at about 130% load on three machines."""
    orders = []
    for _ in range(number):
        release, parts = rng.randrange(6 * number), rng.randint(1, 4)
        deadline = release + 10 * -(-parts // 3) + rng.randint(0, 40)
        orders.append((release, deadline, parts, rng.randrange(3), rng.random() < 0.5))
    times = [[(t, t + 17) for t in range(40 * m, 9 * number, 130)] for m in range(3)]
    return Case(orders, 10, [0, 3, 8], times if closed else None)


def fits(case, labels):
    some = case._replace(orders=[case.orders[label] for label in labels])
    return some.solve(objective="feasible").feasible


def test_the_layers_alone_match_exhaustive_search(monkeypatch):
    monkeypatch.setattr(stretch, "search_rounds", lambda *_: None)
    rng = random.Random(4)
    for _ in range(150):
        check_ranking(singles(rng, 9, rng.randint(1, 3)))


def test_the_two_searches_agree_on_longer_cases(monkeypatch):
    rng = random.Random(5)
    for _ in range(12):
        case, found = singles(rng, 24, rng.randint(1, 2)), []
        for name in ("search_rounds", "search_layers"):
            with monkeypatch.context() as patch:
                patch.setattr(stretch, name, lambda *_, **__: None)
                result = case.solve(budget=10**8)
            assert result.optimal
            found.append(case.ranking(checked_late(case, result)))
        assert found[0] == found[1]


def test_the_methods_for_large_cases_are_exact_on_small_ones(monkeypatch):
    for module, name, value in [
        (choice, "LARGE", 1),
        (cuts, "_SHORT", 3),
        (rounds, "_FIRST_CAP", 2),
        (selection, "_PEAK", 0),
        (layers, "_FIRST_CAP", 1),
        (layers, "_PEAK", 0),
    ]:
        monkeypatch.setattr(module, name, value)
    for case in cases(6, 400, most_orders=9):
        check_ranking(case)


@pytest.mark.parametrize("closed", [False, True])
def test_a_long_case_has_a_true_bound_under_any_budget(closed):
    case = long_case(random.Random(7), 120, closed)
    best = case.solve()
    ranking = case.ranking(checked_late(case, best))
    assert best.optimal
    for budget in (0, 3_000, 30_000, 100_000):
        result = case.solve(budget=budget)
        hurried = case.ranking(checked_late(case, result))
        assert hurried >= ranking
        assert result.bound <= best.value
        assert not result.optimal or hurried[:-1] == ranking[:-1]


def test_no_late_order_fits_beside_the_others_when_the_search_fails(monkeypatch):
    monkeypatch.setattr(stretch, "_search", lambda *_, **__: None)
    for closed in (False, True):
        case = long_case(random.Random(8), 50, closed)
        late = checked_late(case, case.solve())
        assert late
        assert not any(fits(case, {*range(50)} - late | {label}) for label in late)
    for case in cases(13, 400):
        late = checked_late(case, case.solve())
        assert not any(others < late for others in late_sets(case))


@pytest.mark.parametrize("closed", [False, True])
def test_a_hint_is_never_lost_and_protects_a_top_class(closed):
    rng = random.Random(9)
    for number in [6] * 60 + [60] * 3:
        case = long_case(rng, number, closed)
        best = case.solve()
        late = checked_late(case, best)
        turns = sorted(range(len(best.starts)), key=best.starts.__getitem__)
        hint = [(task, best.machines[task]) for task in turns]
        again = case.solve(budget=0, hint=[(10**6, 0), *hint, (0, 99)])
        assert case.ranking(checked_late(case, again)) <= case.ranking(late)

        orders = [(*o[:3], int(n not in late), False) for n, o in enumerate(case.orders)]
        case = case._replace(orders=orders)
        assert checked_late(case, case.solve(budget=0, hint=hint if closed else ())) <= late


def test_a_hint_helps_plain_tasks_too():
    rng = random.Random(10)
    for _ in range(300):
        windows, duration, free = crowded_instance(rng, 12)
        best = carlier.solve(windows, duration, machines=free)
        turns = sorted(range(len(windows)), key=best.starts.__getitem__)
        hint = [(task, best.machines[task]) for task in turns]
        again = carlier.solve(windows, duration, machines=free, budget=0, hint=hint)
        assert again.value == best.value


@pytest.mark.parametrize("objective", ["late-count", "feasible", "tardiness", "max-lateness"])
def test_arguments_that_make_no_difference_change_nothing(objective):
    rng = random.Random(11)
    for _ in range(100):
        windows, duration, free = crowded_instance(rng)
        options = {"machines": free, "objective": objective}
        assert carlier.solve(windows, duration, **options) == carlier.solve(
            windows,
            duration,
            priorities=[4] * len(windows),
            orders=map(str, range(len(windows))),
            closed=[[(-99, -90), (9_000, 9_100)]] * len(free),
            **options,
        )


@pytest.mark.parametrize("number", [3, 60])
@pytest.mark.parametrize("closed", [None, [[(10, 20)]]])
def test_late_tasks_go_by_priority_then_deadline_as_early_as_the_rest_can_afford(number, closed):
    hopeless = [(0, deadline) for deadline in range(-number, 0)]
    priorities = [0] * (number - 1) + [1, 2]
    result = carlier.solve([*hopeless, (0, 30)], 10, priorities=priorities, closed=closed)
    turns = sorted(range(number + 1), key=result.starts.__getitem__)
    assert turns.index(number) == (1 if closed else 2)
    assert [task for task in turns if task < number] == [number - 1, *range(number - 1)]
    assert max(result.ends) == 10 * (number + 1 + bool(closed))


@pytest.mark.parametrize("objective", ["late-count", "tardiness", "max-lateness"])
def test_endless_closed_times_are_not_read_up_to_a_far_deadline(objective):
    def weekly(first):
        for start in count(first, 100):
            assert start < 10**5
            yield start, start + 15

    windows = [(0, 25)] * 60 + [(5, 10**15)] * 3
    closed = [carlier.ClosedTimes(weekly(first)) for first in (5, 50)]
    result = carlier.solve(windows, 10, machines=2, closed=closed, objective=objective)
    assert result.optimal
    assert sum(end <= 25 for end in result.ends[:60]) == 2


@pytest.mark.parametrize("objective", ["tardiness", "max-lateness"])
def test_a_long_case_with_closed_times_is_bounded_by_the_same_without(objective):
    case = long_case(random.Random(12), 40, closed=True)
    result = case.solve(objective=objective, budget=300_000)
    checked_late(case, result)
    assert result.bound >= case._replace(closed=None).solve(objective=objective, budget=0).bound


def test_a_large_order_gives_way_to_small_ones_of_its_priority_only():
    small = [(10 * n, 10 * n + 25, 2, 0, False) for n in range(20)]
    for priority, late in (0, 1), (1, 15):
        case = Case([(0, 2_550, 500, priority, False), *small], 10, [0, 0])
        result = case.solve()
        assert (len(checked_late(case, result)), result.optimal) == (late, True)
