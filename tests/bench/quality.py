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


def arrivals(tasks, machines, policy):
    """Yield the floor after each arrival, and once more when all is done."""
    floor = Floor(duration=f"{D}ms", machines=[f"m{n}" for n in range(machines)], policy=policy)
    for number, (arrival, release, deadline) in enumerate(tasks):
        floor.wait_until(arrival / MINUTE)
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


def machine_changes(tasks, machines):
    """Return changes per arrival among listed tasks: taktd's, and naming the same slots in turn."""
    counts, before = [0, 0], [{}, {}]
    for floor in arrivals(tasks, machines, "defer"):
        plan, done = floor.line.whole_plan(), floor.summary["counts"]["done"]
        ours = {t["id"]: name for name, listed in floor.lists.items() for t in listed["tasks"]}
        fixed = sum(len(machine.fixed) for machine in floor.line.state(with_tasks=False).machines)
        turns = {d.task.id: (done + k) % machines for k, d in enumerate(plan) if d.task.id in ours}
        turns |= {d.task.id: before[1].get(d.task.id, turns[d.task.id]) for d in plan[:fixed]}
        for side, after in enumerate((ours, turns)):
            counts[side] += sum(
                before[side].get(task, name) != name for task, name in after.items()
            )
        before = [ours, turns]
    return counts[0] / len(tasks), counts[1] / len(tasks)
