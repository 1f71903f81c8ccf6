"""Exhaustive search over shared loads, and small shops to try it on."""

from dataclasses import dataclass, field
from functools import cache
from itertools import product

from carlier import ClosedTimes, Demand, LoadPlan, Recipe


@dataclass
class SmallShop:
    recipes: dict
    free: dict
    share: bool = True
    closed: dict = field(default_factory=dict)
    unstaffed: dict = field(default_factory=dict)

    def plan(self, **more):
        hours = {"closed": self.closed, "unstaffed": self.unstaffed}
        return LoadPlan(self.recipes, machines=self.free, share=self.share, **hours, **more)

    def run(self, machine, time, duration):
        closed = ClosedTimes(self.closed.get(machine, ()))
        while True:
            start, end = closed.first_run(time, duration)
            if not any(a <= start < b for a, b in self.unstaffed.get(machine, ())):
                return start, end
            time = start + 1

    def can_hold(self, machine, contents):
        """Tell whether (demand, quantity) pairs make one load of that machine."""
        recipes = {demand.recipe for demand, _ in contents}
        size = self.recipes[contents[0][0].recipe].capacities.get(machine, 0)
        return (
            len(recipes) == 1
            and (self.share or len(contents) == 1)
            and sum(quantity for _, quantity in contents) <= size
            and all(machine in (demand.machines or [machine]) for demand, _ in contents)
            and all(demand.split or quantity == demand.quantity for demand, quantity in contents)
        )

    def fits(self, demands):
        """Try every way to cut the orders into loads, on every machine and in every order."""
        everything = tuple(demand.quantity for demand in demands)
        amounts = [*product(*(range(quantity + 1) for quantity in everything))][1:]
        done = {(0,) * len(demands)}
        for machine, free in self.free.items():
            loads = []
            for amount in amounts:
                contents = [(d, n) for d, n in zip(demands, amount, strict=True) if n]
                if self.can_hold(machine, contents):
                    release = max(demand.release for demand, _ in contents)
                    deadline = min(demand.deadline for demand, _ in contents)
                    duration = self.recipes[contents[0][0].recipe].duration
                    loads.append((amount, release, deadline, duration))
            run = cache(lambda time, duration, machine=machine: self.run(machine, time, duration))
            # For each amount that is made, the earliest that this machine is free after it.
            ends, layer = dict.fromkeys(done, free), done
            while layer:
                following = set()
                for made, (amount, release, deadline, duration) in product(layer, loads):
                    if (end := run(max(release, ends[made]), duration)[1]) <= deadline:
                        more = tuple(map(int.__add__, made, amount))
                        if all(map(int.__le__, more, everything)) and end < ends.get(more, end + 1):
                            ends[more] = end
                            following.add(more)
                layer = following
            done = set(ends)
        return everything in done

    def check(self, plan, demands):
        """Each order is made in full and in its window, in loads that the machines can run."""
        free, left = dict(self.free), {key: demand.quantity for key, demand in demands.items()}
        assert [load.start for load in plan.loads] == sorted(load.start for load in plan.loads)
        for machine, start, end, contents, _ in plan.loads:
            held = [(demands[key], quantity) for key, quantity in contents]
            assert self.can_hold(machine, held)
            assert len(dict(contents)) == len(contents)
            assert start >= free[machine]
            assert (start, end) == self.run(
                machine, start, self.recipes[held[0][0].recipe].duration
            )
            for demand, quantity in held:
                assert demand.release <= start < end <= demand.deadline
                assert quantity > 0
                left[demand.key] -= quantity
            free[machine] = end
        assert not any(left.values())


def random_shop(rng, *, alike):
    """With `alike`, it has one recipe on identical machines."""
    names = ["a", "b", "c"][: rng.randint(1, 3)]
    free = {name: rng.randint(0, 3) for name in names}
    if alike:
        recipe = Recipe(rng.choice([2, 4, 5]), dict.fromkeys(names, rng.randint(1, 4)))
        return SmallShop({None: recipe}, free, share=rng.random() < 0.9)
    sizes = {name: rng.randint(2, 5) for name in names}
    recipes = {
        recipe: Recipe(rng.randint(2, 6), {n: sizes[n] for n in rng.sample(names, count)})
        for recipe in "xyz"[: rng.randint(1, 3)]
        for count in [rng.choice([len(names), rng.randint(1, len(names))])]
    }

    def times():
        starts = {name: rng.randint(0, 16) for name in names if rng.random() < 0.3}
        return {name: [(start, start + rng.randint(1, 5))] for name, start in starts.items()}

    return SmallShop(recipes, free, rng.random() < 0.8, times(), times())


def random_demand(rng, shop, key, *, alike):
    name, recipe = rng.choice([*shop.recipes.items()])
    release, quantity = rng.randint(0, 8), rng.randint(1, 3)
    deadline = release + recipe.duration + rng.randint(0, rng.choice([2, 8]))
    demand = Demand(key, release, deadline, quantity, name)
    if alike:
        return demand
    machines = [rng.choice([*recipe.capacities])] if rng.random() < 0.2 else None
    largest = max(recipe.capacities[name] for name in machines or recipe.capacities)
    return demand._replace(machines=machines, split=quantity > largest or rng.random() < 0.7)
