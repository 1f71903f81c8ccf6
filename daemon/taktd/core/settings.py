"""What a line is told about itself. Spans are in milliseconds."""

from dataclasses import dataclass
from typing import Literal

from taktd.core.lots import Quantity
from taktd.formats.spelling import Spelling, line_spelling

PolicyName = Literal["defer", "reject", "fewest-late", "least-tardiness"]
TrackingName = Literal["clock", "reports", "finishes"]
Breaks = Literal["pause", "fit", "run-on"]


@dataclass(frozen=True, slots=True)
class Recipe:
    """A programme that a load runs. What it leaves out is the line's."""

    name: str
    duration: int | None = None
    machines: tuple[str, ...] = ()
    capacity: Quantity | None = None
    """It caps that of each machine."""


@dataclass(frozen=True, slots=True)
class Settings:
    duration: int
    machines: tuple[str, ...]
    policy: PolicyName
    tracking: TrackingName
    freeze: int
    window: int
    grace: int
    budget: int
    timezone: str
    shifts: tuple[str, ...]
    closed: tuple[str, ...]
    breaks: Breaks
    max_open: int
    keep: int
    margin: int = 0
    confidence: float | None = None
    repair: int | None = None
    date_only: Literal["start", "end"] = "start"
    capacity: Quantity = 1
    rush: bool = False
    machine_shifts: tuple[tuple[str, tuple[str, ...]], ...] = ()
    next: bool = False
    share: bool = False
    recipes: tuple[Recipe, ...] = ()
    machine_capacity: tuple[tuple[str, Quantity], ...] = ()
    unit: str | None = None
    min_fill: float = 0.0
    max_wait: int | None = None

    @property
    def spelling(self) -> Spelling:
        """How this line's times and amounts are written for people."""
        return line_spelling(self.timezone, self.duration, self.unit)

    @property
    def starts_are_reported(self) -> bool:
        """Otherwise a load starts by the clock."""
        return self.tracking == "reports"

    @property
    def ends_are_reported(self) -> bool:
        return self.tracking != "clock"

    @property
    def runs_on(self) -> bool:
        """Whether a load that has started goes on while nobody is there."""
        return self.breaks == "run-on"

    @property
    def loads_differ(self) -> bool:
        """Whether the line is more than the paper's: one order in a load, and all loads alike.

        Under `run-on` they differ too, since a load's length does not count working time.
        """
        if self.share or self.runs_on or self.machine_capacity:
            return True
        return any(
            self.duration_of(recipe.name) != self.duration
            or self.capacities(recipe.name) != self.capacities(None)
            for recipe in self.recipes
        )

    def recipe(self, name: str | None) -> Recipe | None:
        """Without a table of recipes, any name is a label. With one, None is an unknown name."""
        if name is None or not self.recipes:
            return _PLAIN
        return next((recipe for recipe in self.recipes if recipe.name == name), None)

    def duration_of(self, recipe: str | None) -> int:
        return (self.recipe(recipe) or _PLAIN).duration or self.duration

    def capacity_of(self, machine: str, recipe: str | None) -> Quantity:
        """Return what one load of this recipe holds on this machine."""
        size = dict(self.machine_capacity).get(machine, self.capacity)
        return min(size, (self.recipe(recipe) or _PLAIN).capacity or size)

    def capacities(self, recipe: str | None, among: tuple[str, ...] = ()) -> dict[str, Quantity]:
        """Return that for each machine that can run the recipe, or for those of them in `among`."""
        if not (known := self.recipe(recipe)):
            return {}
        able = known.machines or self.machines
        return {name: self.capacity_of(name, recipe) for name in able if name in (among or able)}

    def largest_load(self, recipe: str | None, among: tuple[str, ...] = ()) -> Quantity:
        if not (self.machine_capacity or self.recipes):
            return self.capacity
        return max(self.capacities(recipe, among).values(), default=self.capacity)


_PLAIN = Recipe("")
