"""The other choice: solve again from scratch with OR-Tools CP-SAT, on two workers.

Only the solver's own time is counted, not the building of its model.
"""

from ortools.sat.python import cp_model

from bench.workloads import D
from carlier._feasibility.decide import sequence

LIMIT = 20.0
_NEAREST, _ROOM_SECONDS, _SPARE_LOADS = 80, 3.0, 2


def _solve(model, intervals, machines):
    if machines == 1:
        model.add_no_overlap(intervals)
    else:
        model.add_cumulative(intervals, [1] * len(intervals), machines)
    solver = cp_model.CpSolver()
    solver.parameters.num_workers, solver.parameters.max_time_in_seconds = 2, LIMIT
    proved = solver.solve(model) in (cp_model.OPTIMAL, cp_model.INFEASIBLE)
    return solver.wall_time if proved else LIMIT


def _decide(windows, machines, hints):
    model = cp_model.CpModel()
    starts = [model.new_int_var(release, due - D, "") for release, due in windows]
    for index, start in hints.items():
        model.add_hint(starts[index], start)
    return _solve(model, [model.new_fixed_size_interval_var(s, D, "") for s in starts], machines)


def arrival(workload, count):
    """Return the median time to say yes or no to one more task, with or without the last plan.

    Whichever is faster counts. It is not asked for an earliest date, as taktd is.
    """
    windows, machines = workload.windows, workload.machines
    plan = sequence(
        [(due, n, release) for n, (release, due) in enumerate(windows)], D, [0] * machines
    )
    last_plan = {job[1]: start for start, job in zip(plan.starts, plan.order, strict=True)}
    arrivals = [workload.arrive() for _ in range(count)]
    medians = []
    for hints in ({}, last_plan):
        times = []
        # Once half have hit the limit, so has the median.
        while arrivals[len(times) :] and times.count(LIMIT) <= count // 2:
            times.append(_decide([*windows, arrivals[len(times)]], machines, hints))
        medians.append(sorted(times)[count // 2] if len(times) == count else LIMIT)
    return min(medians)


def fewest_late(windows):
    """Return the time to a proof on one machine."""
    model = cp_model.CpModel()
    on_time = [model.new_bool_var("") for _ in windows]
    model.maximize(sum(on_time))
    intervals = [
        model.new_optional_fixed_size_interval_var(
            model.new_int_var(release, due - D, ""), D, on, ""
        )
        for (release, due), on in zip(windows, on_time, strict=True)
    ]
    return _solve(model, intervals, 1)


def finds_room(planned, window, duration, closed):
    """Search for room for one more task, moving the 80 tasks that are planned nearest to its end.

    `planned` has (release, deadline, machine, start), and `closed` each machine's closed times.
    The whole plan would be too much: the solver would find nothing, whether or not there is room.
    """
    model, by_distance = cp_model.CpModel(), sorted(planned, key=lambda t: abs(t[3] - window[1]))
    taken = [[model.new_fixed_size_interval_var(a, b - a, "") for a, b in one] for one in closed]
    for _, _, machine, start in by_distance[_NEAREST:]:
        taken[machine].append(model.new_fixed_size_interval_var(start, duration, ""))
    for release, deadline, *planned_at in [*by_distance[:_NEAREST], window]:
        start = model.new_int_var(release, deadline - duration, "")
        on = [model.new_bool_var("") for _ in closed]
        model.add_exactly_one(on)
        for intervals, is_on in zip(taken, on, strict=True):
            intervals.append(model.new_optional_fixed_size_interval_var(start, duration, is_on, ""))
        if planned_at:
            model.add_hint(on[planned_at[0]], True)
            model.add_hint(start, planned_at[1])
    for intervals in taken:
        model.add_no_overlap(intervals)
    solver = cp_model.CpSolver()
    solver.parameters.num_workers, solver.parameters.max_time_in_seconds = 2, _ROOM_SECONDS
    return solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE)


def fill_loads(shop, question, seconds):
    """Return whether orders fit into shared loads (None if it cannot tell), and the time taken.

    Each machine has a row of loads, a few more than taktd's plan gave it. Times are in minutes.
    """
    model, horizon = cp_model.CpModel(), max(order.deadline for order in question.orders)
    shares = {order.id: [] for order in question.orders}
    for machine, free in question.free.items():
        end, was_used = min(free, horizon), 1
        for _ in range(question.loads[machine] + _SPARE_LOADS):
            runs = {r: model.new_bool_var("") for r in shop.recipes if shop.size(machine, r)}
            start = model.new_int_var(0, horizon, "")
            model.add(start >= end)
            model.add(sum(runs.values()) <= was_used)
            was_used, end = sum(runs.values()), start + sum(shop.minutes(r) * runs[r] for r in runs)
            for recipe, is_run in runs.items():
                size, held = shop.size(machine, recipe), []
                for order in (order for order in question.orders if order.recipe == recipe):
                    holds, share = model.new_bool_var(""), model.new_int_var(0, size, "")
                    model.add(share <= min(size, order.quantity) * holds)
                    model.add_implication(holds, is_run)
                    last = order.deadline - shop.minutes(recipe)
                    model.add(start >= order.release).only_enforce_if(holds)
                    model.add(start <= last).only_enforce_if(holds)
                    held.append(share)
                    shares[order.id].append(share)
                model.add(sum(held) <= size * is_run)
    for order in question.orders:
        model.add(sum(shares[order.id]) == order.quantity)
    solver = cp_model.CpSolver()
    solver.parameters.num_workers, solver.parameters.max_time_in_seconds = 2, seconds
    status = solver.solve(model)
    return None if status == cp_model.UNKNOWN else status != cp_model.INFEASIBLE, solver.wall_time
