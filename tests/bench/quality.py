"""What the plan is worth: tasks on time against dispatch rules, and how calm it stays."""

import random
from heapq import heappop, heappush, heapreplace

import carlier
from bench.workloads import D, around
from support.floor import MINUTE, T0, Floor


def stream(count, machines, load, slack, notice):
    """Return (arrival, release, deadline), each announced up to `notice` durations ahead."""
    rng, start, tasks = random.Random(0), (slack + notice) * D, []
    for _ in range(count):
        start += int(rng.expovariate(load * machines / D))
        release, deadline = around(rng, start, slack)
        tasks.append((release - rng.randint(0, notice * D), release, deadline))
    return sorted(tasks)


def backlog(count, machines, waiting, urgent):
    """As `stream`, but all are released, about `waiting` wait, and the machines are out of step.

    The share `urgent` is due within 2 to 6 durations. The others can wait for two backlogs.
    """
    rng, lead = random.Random(0), 2 * waiting * D // machines
    times = sorted(rng.randrange(D) for _ in range(waiting))
    times += [D + (n * D + rng.randrange(D)) // machines for n in range(count - waiting)]
    tasks = []
    for number, time in enumerate(times):
        rush = number >= waiting and rng.random() < urgent
        tasks.append((time, time, time + (rng.randint(2 * D, 6 * D) if rush else lead)))
    return tasks


def arrivals(tasks, machines, policy, cancels=0):
    """Yield the floor after each request, and once more when all is done.

    The share `cancels` of the arrivals comes with the cancel of a listed task.
    """
    floor = Floor(duration=f"{D}ms", machines=[f"m{n}" for n in range(machines)], policy=policy)
    rng = random.Random(1)
    for number, (arrival, release, deadline) in enumerate(tasks):
        floor.wait_until(arrival / MINUTE)
        if rng.random() < cancels:
            waiting = [t["id"] for listed in floor.lists.values() for t in listed["tasks"][1:]]
            if waiting:
                floor.send("cancel", {"id": rng.choice(waiting)})
                yield floor
        floor.send("submit", {"id": number, "release": T0 + release, "deadline": T0 + deadline})
        floor.sent.clear()
        yield floor
    floor.wait_until(10**7)
    yield floor


def on_time(tasks, machines, policy):
    *_, floor = arrivals(tasks, machines, policy)
    return sum(
        d["status"] == "done" and d["end"] <= d["deadline"] for d in floor.decisions.values()
    )


def first_come(tasks, machines):
    """Book each task, for good, into the earliest gap that meets its deadline; else refuse it."""
    booked = [[] for _ in range(machines)]
    for arrival, release, deadline in tasks:
        offers = []
        for number, starts in enumerate(booked):
            start = release
            for other in sorted(s for s in starts if s + D > arrival):
                if start + D > other and other + D > start:
                    start = other + D
            offers.append((start, number))
        if min(offers)[0] + D <= deadline:
            booked[min(offers)[1]].append(min(offers)[0])
    return sum(map(len, booked))


def _dispatch(windows, free):
    """Run by earliest deadline, never idle on purpose. Yield (start, window)."""
    waiting, ready, free, now = sorted(windows, reverse=True), [], sorted(free), 0
    while waiting or ready:
        now = max(now, free[0], 0 if ready else waiting[-1][0])
        while waiting and waiting[-1][0] <= now:
            heappush(ready, waiting.pop()[::-1])
        heapreplace(free, now + D)
        yield now, heappop(ready)[::-1]


def earliest_deadline(tasks, machines):
    """Admit a task if earliest-deadline-first still meets every admitted deadline."""
    free, plan, admitted = [0] * machines, [], 0
    for arrival, *window in tasks:
        for start, _ in plan:
            if start < arrival:
                heapreplace(free, start + D)
        plan = [slot for slot in plan if slot[0] >= arrival]
        floor = [max(time, arrival) for time in free]
        trial = list(_dispatch([*(w for _, w in plan), tuple(window)], floor))
        if all(start + D <= due for start, (_, due) in trial):
            plan, admitted = trial, admitted + 1
    return admitted


def hindsight(tasks, machines):
    result = carlier.solve([task[1:] for task in tasks], D, machines=machines)
    best, most = len(tasks) - result.value, len(tasks) - result.bound
    return f"{best}" if result.optimal else f"{best} to {most}"


def calm_cases(machines):
    """Yield a name, and the arguments of `machine_changes`."""
    for load, slack in [(load, slack) for load in (0.8, 0.95) for slack in (1, 10)]:
        yield f"{load:.0%} load, slack {slack}", (stream(2000, machines, load, slack, 20), machines)
    for slack in (1, 10):
        tasks = stream(2000, machines, 0.95, slack, 20)
        yield f"95% load, slack {slack}, cancels", (tasks, machines, 0.1)
    tasks = backlog(2000, machines, waiting=300, urgent=0.2)
    overdue = [(time, time, time + D) for time, _, _ in tasks]
    yield "Backlog, urgent arrivals", (tasks, machines, 0, True)
    yield "Backlog, urgent arrivals, cancels", (tasks, machines, 0.1, True)
    yield "Backlog, all late, cancels", (overdue, machines, 0.1, True)


def machine_changes(tasks, machines, cancels=0, by_date=False):
    """Return changes per arrival among listed tasks: taktd's, and naming the same slots in turn.

    In a backlog a start time says which machine it is, so the two would always agree. There round
    robin takes the tasks `by_date`, as it would on its own.
    """
    counts, before = [0, 0], [{}, {}]
    for floor in arrivals(tasks, machines, "defer", cancels):
        plan, done = floor.line.whole_plan(), floor.summary["counts"]["done"]
        ours = {t["id"]: name for name, listed in floor.lists.items() for t in listed["tasks"]}
        fixed = sum(len(machine.fixed) for machine in floor.line.state(with_orders=False).machines)
        if by_date:
            plan[fixed:] = sorted(plan[fixed:], key=lambda d: (d.order.promised, d.order.serial))
        turns = {
            d.order.id: (done + k) % machines for k, d in enumerate(plan) if d.order.id in ours
        }
        turns |= {d.order.id: before[1].get(d.order.id, turns[d.order.id]) for d in plan[:fixed]}
        for side, after in enumerate((ours, turns)):
            counts[side] += sum(
                before[side].get(task, name) != name for task, name in after.items()
            )
        before = [ours, turns]
    return counts[0] / len(tasks), counts[1] / len(tasks)
