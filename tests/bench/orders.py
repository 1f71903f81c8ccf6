"""What maintenance and quantities cost, and how often a refusal around closed times is proved."""

import json
import random
from dataclasses import dataclass, field
from statistics import fmean, median
from time import process_time

from bench.markdown import row, table
from support.floor import HOUR, MINUTE, T0, Floor, part_places
from taktd.protocol.topics import Inbound

CYCLE, MACHINES, OPEN, ARRIVALS = HOUR, ["m1", "m2", "m3", "m4"], 1000, 200
WEEK, SERVICE = 168 * HOUR, 4 * HOUR + 30 * MINUTE
WEEKS = 8
# (the load offered, each side's slack in cycles). No release means a backlog.
WORKLOADS = {
    "95% load, slack 1": (0.95, [1]),
    "95% load, slack 10": (0.95, [10]),
    "95% load, slack 1, 10 or 100": (0.95, [1, 10, 100]),
    "150% offered, slack 10": (1.5, [10]),
    "Backlog, 110% offered": (1.1, None),
}
SAMPLE = 4


def services():
    """Yield (machine, start, end): each machine on its own weekday, out of step with the cycle."""
    for week in range(WEEKS):
        for day, machine in enumerate(MACHINES):
            start = T0 + week * WEEK + day * 24 * HOUR + 6 * HOUR + day * 7 * MINUTE
            yield machine, start, start + SERVICE


@dataclass
class Run:
    seconds: list = field(default_factory=list)
    refusals: list = field(default_factory=list)
    """(whether it was proved, the plan, the window that was refused)."""
    promises: list = field(default_factory=list)
    """(the plan before, the window that was promised)."""
    broken_by_restart: int = 0


def play(load, slacks, *, serviced):
    """Fill a line with 1,000 orders, then time arrivals, each taken one followed by a cancel."""
    rng, floor, run = (
        random.Random(0),
        Floor(duration="1h", machines=MACHINES, policy="reject"),
        Run(),
    )
    for number, (machine, start, end) in enumerate(services() if serviced else ()):
        entry = {"id": number, "kind": "closed", "machine": machine, "from": start, "to": end}
        floor.send("calendar", entry)
    held = {}

    def offer(name, middle):
        slack = rng.choice(slacks or [0]) * CYCLE
        release = max(T0, middle - rng.randint(0, slack)) if slacks else T0
        window = release, middle + CYCLE + rng.randint(0, slack)
        order = {"id": name, "release": window[0], "deadline": window[1]}
        message = Inbound("taktd/oven/in/submit", json.dumps(order).encode())
        began = process_time()
        task = floor.endpoint.receive(message, T0).step.events[0].order
        seconds = process_time() - began
        if task.status == "promised":
            held[name] = window
        return task, window, seconds

    horizon, count = T0, 0
    while len(held) < OPEN:
        horizon, count = horizon + int(rng.expovariate(load * len(MACHINES) / CYCLE)), count + 1
        offer(f"t{count}", horizon)
    for number in range(ARRIVALS):
        places = part_places(floor.line).items()
        plan = [(*held[name], MACHINES.index(p.machine), p.start) for (name, _), p in places]
        task, window, seconds = offer(f"new{number}", rng.randrange(T0, horizon))
        run.seconds.append(seconds)
        if task.status == "rejected":
            run.refusals.append((task.proved, plan, window))
        else:
            run.promises.append((plan, window))
            del held[name := rng.choice(list(held))]
            floor.send("cancel", {"id": name})
    run.broken_by_restart = sum(message["kind"] == "decision" for message in floor.restart())
    return run


def maintenance():
    from bench import peer  # Only this section needs OR-Tools.

    closed = [[(a, b) for m, a, b in services() if m == machine] for machine in MACHINES]

    def room_found(cases):
        sample = random.Random(0).sample(cases, min(SAMPLE, len(cases)))
        return f"{sum(peer.finds_room(*case, CYCLE, closed) for case in sample)} of {len(sample)}"

    costs = ["Without, ms", "With, ms", "Ratio", "Of means", "Slowest, ms"]
    table("Workload", *costs, "Proved", "CP-SAT: refused", "promised", "Broken by a restart")
    for name, workload in WORKLOADS.items():
        plain, serviced = (play(*workload, serviced=serviced) for serviced in (False, True))
        medians = [median(run.seconds) for run in (plain, serviced)]
        proved = [refusal[1:] for refusal in serviced.refusals if refusal[0]]
        row(
            name,
            *(f"{seconds * 1000:.2f}" for seconds in medians),
            f"{medians[1] / medians[0]:.1f}",
            f"{fmean(serviced.seconds) / fmean(plain.seconds):.1f}",
            f"{max(serviced.seconds) * 1000:,.0f}",
            f"{len(proved)} of {len(serviced.refusals)}",
            room_found(proved),
            room_found(serviced.promises),
            serviced.broken_by_restart,
        )


def quantities():
    table("10,000 cycles on 4 machines", "As orders, ms", "As one order, ms", "Ratio")
    for name, deadline in [("On time", "+3000h"), ("Asap", "asap")]:
        seconds = []
        for request in ([{"id": n} for n in range(10_000)], [{"id": 0, "quantity": 10_000}]):
            floor = Floor(duration="1h", machines=MACHINES)
            payload = json.dumps([order | {"deadline": deadline} for order in request]).encode()
            began = process_time()
            floor.endpoint.receive(Inbound("taktd/oven/in/submit", payload), T0)
            seconds.append(process_time() - began)
        row(name, *(f"{one * 1000:,.0f}" for one in seconds), f"{seconds[0] / seconds[1]:.0f}")
