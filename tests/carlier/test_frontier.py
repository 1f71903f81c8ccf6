"""The kept frontier equals that of the paper's algorithm, run from scratch."""

import random

import pytest

import carlier
from support.exhaustive import can_all_be_on_time, random_breaks
from support.seeds import soak_from

PAPER = {1: (0, 32), 2: (2, 35), 3: (7, 22), 4: (9, 20), 5: (10, 23), 6: (24, 30)}


def section_3(windows, duration, free=0, next_start=None):
    """Return whether all fit, and (end, deadlines) of each schedule stored at the last release."""
    allowed, nothing = next_start or int, (free, frozenset())
    last = allowed(max([free, *(release for release, _ in windows.values())]))
    best, stored = {}, []

    def deadlines(tasks):
        return sorted(windows[task][1] for task in tasks)

    for x in range(free + duration, max([last + duration, *deadlines(windows)]) + 1):
        end, done = best.get(x - duration, nothing)
        best[x] = best.get(x - 1, nothing)
        ready = [task for task in windows.keys() - done if windows[task][0] + duration <= x]
        if ready and allowed(x - duration) == x - duration:
            task = min(ready, key=lambda task: windows[task][1])
            end = allowed(max(end, windows[task][0])) + duration
            if all(windows[other][1] >= x for other in windows.keys() - done):
                best[x] = end, done | {task}
        tasks = deadlines(best[x][1])
        if last < x <= last + duration and tasks != deadlines(best.get(x - 1, nothing)[1]):
            stored.append((best[x][0], tasks))
    return any(len(done) == len(windows) for _, done in [nothing, *best.values()]), stored


def random_window(rng, duration, now, cycles):
    release = now + rng.randint(-2, cycles * duration)
    return release, release + duration + rng.randint(-1, rng.choice([1, 3, 12]) * duration)


@pytest.mark.parametrize("seed", soak_from(40, range(400)))
def test_every_arrival_leaves_what_the_paper_stores(seed):
    rng = random.Random(seed)
    duration, cycles = rng.choice([1, 3, 7, 12]), rng.choice([1, 4, 20])
    frontier, windows = carlier.Frontier(duration), {}
    for key in range(25):
        window, before = random_window(rng, duration, 0, cycles), frontier.schedules
        fits, stored = section_3(windows | {key: window}, duration)
        if len(windows) < 7:
            assert fits == can_all_be_on_time([*windows.values(), window], duration, [0])
        assert frontier.add(key, *window) == fits
        if not fits:
            assert frontier.schedules == before
            continue
        windows[key] = window
        assert 1 <= len(frontier.schedules) <= min(duration, len(windows))
        for schedule, (last_end, deadlines) in zip(frontier.schedules, stored, strict=True):
            end = 0
            for task, start in schedule:
                assert max(end, windows[task][0]) == start <= windows[task][1] - duration
                end = start + duration
            assert (end, sorted(windows[task][1] for task in dict(schedule))) == (
                last_end,
                deadlines,
            )


@pytest.mark.parametrize("seed", soak_from(24, range(400)))
def test_a_rolling_plan_keeps_it_through_every_change(seed):
    rng = random.Random(seed)
    duration, cycles, free, windows = rng.choice([3, 7]), rng.choice([1, 4, 20]), 0, {}
    next_start = random_breaks(rng, duration) if seed % 3 == 0 else None
    plan = carlier.RollingPlan(duration, next_start=next_start)
    for key in range(60):
        action = rng.random() if windows else 1
        other = rng.choice([*windows]) if windows else None
        plan.copy().add("tried", free, free + 99 * duration + key + 10**6)
        if action < 0.15:
            plan.remove(other)
            del windows[other]
        elif action < 0.25:
            if not plan.tighten(other, windows[other][1] - 2):
                windows[other] = windows[other][0], windows[other][1] - 2
        elif action < 0.45:
            first, start = plan.schedule(0, 1)[0]
            started = rng.choice([[], [first], [first], [other]])
            later = start + duration * len(started) + rng.choice([0, 0, -4, 2])
            if plan.advance([later], started):
                free, windows = later, {k: w for k, w in windows.items() if k not in started}
        elif not plan.add(key, *(window := random_window(rng, duration, free, cycles))):
            windows[key] = window
        stored = section_3(windows, duration, free, next_start)[1]
        assert plan.frontier == (len(stored), min(duration, len(windows)))


def test_the_papers_example():
    frontier, rows = carlier.Frontier(5), []
    for key, window in PAPER.items():
        assert frontier.add(key, *window)
        rows.append([" ".join(f"{k}@{at}" for k, at in stored) for stored in frontier.schedules])
    assert rows[3:] == [
        ["1@0 2@5", "1@0 3@7", "1@0 4@9"],
        ["1@0 3@7", "1@0 4@9", "1@0 2@5 4@10"],
        ["1@0 3@7 4@12 5@17 2@22", "1@0 3@7 4@12 5@17 6@24"],
    ]
    assert carlier.solve(PAPER.values(), 5).starts == (0, 29, 7, 12, 17, 24)


def test_the_time_unit_changes_nothing():
    unit = 10**12
    result = carlier.solve([(a * unit, b * unit) for a, b in PAPER.values()], 5 * unit)
    assert result.starts == tuple(start * unit for start in (0, 29, 7, 12, 17, 24))


def test_each_later_and_more_urgent_release_begins_a_schedule():
    frontier, steps = carlier.Frontier(1000), 300
    windows = [(step, (2 * steps - step) * 1000) for step in range(steps)]
    assert all(frontier.add(step, *window) for step, window in enumerate(windows))
    assert frontier.schedules == tuple(((step, step),) for step in range(steps))
    assert carlier.solve(windows, 1000).stored_schedules == steps


def test_bad_arguments_are_named_and_change_nothing():
    frontier = carlier.Frontier(10)
    assert frontier.schedules == ()
    assert frontier.add("a", 0, 30)
    with pytest.raises(ValueError, match="already holds 'a'"):
        frontier.add("a", 0, 50)
    with pytest.raises(ValueError, match="release must be an integer"):
        frontier.add("b", 0.5, 50)
    with pytest.raises(ValueError, match="duration must be at least 1"):
        carlier.Frontier(0)
    assert frontier.add(7, 0, 30)
    assert frontier.schedules == ((("a", 0),),)
