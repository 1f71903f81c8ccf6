"""The public surface: its names, its checks, and the examples in its manual."""

import doctest
import random
from pathlib import Path

import pytest

import carlier
from support.exhaustive import can_all_be_on_time, random_instance

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.parametrize("page", ["named-machines.md", "library.md", "overload.md"])
def test_the_examples_in_the_manual_run(page):
    # A closing fence would otherwise be read as expected output.
    text = (DOCS / page).read_text(encoding="utf-8").replace("```", "")
    examples = doctest.DocTestParser().get_doctest(text, {}, page, page, 0)
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert attempted
    assert not failed


def test_the_example_in_the_package_runs():
    assert doctest.testmod(carlier) == (0, 1)


def test_every_public_name_is_documented():
    manual = (DOCS / "library.md").read_text(encoding="utf-8")
    assert [name for name in carlier.__all__ if f"`{name}" not in manual] == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"duration": 0}, "duration must be at least 1"),
        ({"duration": 1.5}, "duration must be an integer"),
        ({"tasks": [(0, 9), (0, 9.5)]}, "task 1 must be a"),
        ({"tasks": [(0, 9, 1)]}, "task 0 must be a"),
        ({"tasks": [7]}, "task 0 must be a"),
        ({"machines": 0}, "machines must be at least 1"),
        ({"machines": []}, "at least one free time"),
        ({"machines": [0, None]}, "free time must be an integer"),
        ({"objective": "makespan"}, "objective must be one of 'late-count'"),
        ({"method": "simons"}, "method must be one of 'auto', 'carlier'"),
        ({"budget": -1}, "budget must be at least 0"),
        ({"keep": [1]}, "keep names task 1"),
        ({"keep": [-1]}, "keep must be at least 0"),
        ({"next_start": 5}, "next_start must be a function"),
        ({"next_start": lambda time: time - 1}, r"next_start\(0\) must be at least 0"),
        ({"priorities": [1, 2]}, "priorities has 2 entries, but there are 1 tasks"),
        ({"priorities": ["high"]}, "a priority must be an integer"),
        ({"priorities": {0: 5}}, "priorities must be a sequence"),
        ({"orders": 3}, "orders must be a sequence"),
        ({"orders": [[]]}, "order of task 0 must be hashable"),
        ({"tasks": [(0, 9), (0, 8)], "orders": "aa"}, "order 'a' and must have the same window"),
        ({"tasks": [(0, 9)] * 2, "orders": "aa", "priorities": [0, 1]}, "same priority"),
        ({"closed": [[], []]}, "2 machines, but there are 1"),
        ({"closed": [[(5, 4)]]}, "end of a closed time"),
        ({"closed": [[(4, 5)]], "method": "carlier"}, "closed times make them differ"),
        ({"hint": [0]}, "hint must hold"),
        ({"hint": 0}, "hint must hold"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        carlier.solve(**{"tasks": [(0, 9)], "duration": 3, **arguments})


@pytest.mark.parametrize("objective", ["late-count", "feasible", "tardiness", "max-lateness"])
def test_no_tasks(objective):
    result = carlier.solve([], 3, objective=objective)
    assert result == carlier.Result(objective, True, 0, 0, True, (), ())


def test_spare_machines_cost_nothing():
    result = carlier.solve(iter([(-5, 0), (-5, 0)]), 5, machines=10**9)
    assert (result.starts, result.machines) == ((-5, -5), (0, 1))


def test_earliest_end_matches_exhaustive_search():
    rng = random.Random(1)
    answered = 0
    for _ in range(500):
        jobs, duration, free, next_start = random_instance(rng, 6)
        windows = [(release, deadline) for deadline, _, release in jobs]
        release = rng.randint(-3, 20)
        options = {"machines": free, "next_start": next_start}
        if not can_all_be_on_time(windows, duration, free, next_start):
            with pytest.raises(ValueError, match="cannot all be on time"):
                carlier.earliest_end(windows, duration, release, **options)
            continue
        end = carlier.earliest_end(windows, duration, release, **options)
        assert can_all_be_on_time([*windows, (release, end)], duration, free, next_start)
        assert not can_all_be_on_time([*windows, (release, end - 1)], duration, free, next_start)
        answered += 1
    assert answered > 150


def test_earliest_end_of_the_first_task():
    assert carlier.earliest_end([], 5, -2, machines=3) == 3
    assert carlier.earliest_end([], 5, 0, machines=[9, 7]) == 12


def test_earliest_end_of_several_tasks_around_closed_times():
    assert carlier.earliest_end([], 5, 0, machines=3, count=3) == 5
    assert carlier.earliest_end([(0, 10)], 10, 0, closed=[[(15, 40)]], count=2) == 60
    with pytest.raises(ValueError, match="count must be at least 1"):
        carlier.earliest_end([], 5, 0, count=0)
