"""Adds up a replay for a planner: what was promised, what was late, how busy each machine was."""

from collections import Counter
from dataclasses import dataclass, field

from taktd.adapters.recordings.dates import Dates
from taktd.adapters.recordings.history import Bookings, made_parts
from taktd.core.events import Assignments, Decision, Refusal
from taktd.core.lots import Quantity, exact
from taktd.core.records import Placement
from taktd.core.settings import Settings
from taktd.core.time.timekeeper import Timekeeper
from taktd.formats.durations import HOUR
from taktd.formats.spelling import Spelling, counted
from taktd.protocol.wording import status_word
from taktd.runtime.batch import Outcome

_ANSWERS = dict.fromkeys(("defer", "reject"), ("promised", "deferred", "rejected"))


@dataclass(slots=True)
class Tally:
    """One line's figures. Its size does not grow with the stream."""

    settings: Settings
    answers: Counter[str] = field(default_factory=Counter)
    """First answers to submits, by status."""
    errors: Counter[str] = field(default_factory=Counter)
    busy: Counter[str] = field(default_factory=Counter)
    tasks_on: Counter[str] = field(default_factory=Counter)
    dates: Dates = field(default_factory=Dates)
    cancelled: int = 0
    broken: int = 0
    broken_by: Counter[str] = field(default_factory=Counter)
    restored: int = 0
    parts: int = 0
    pieces: Quantity = 0
    """Made for orders with a quantity."""
    room: Quantity = 0
    """What their loads could have held."""
    bookings: Bookings = field(default_factory=Bookings)
    moved: int = 0
    """How often a listed task turned up on another machine's list."""
    done: int = 0
    late: int = 0
    total_lateness: int = 0
    worst_lateness: int = 0
    first_start: int | None = None
    last_end: int = 0
    _machine_of: dict[str, dict[int | str, str]] = field(default_factory=dict)
    """By order, and by part or shared load."""
    _time: Timekeeper = field(init=False)

    def __post_init__(self) -> None:
        self._time = Timekeeper(self.settings, 0)

    def add(self, outcome: Outcome) -> None:
        settings = outcome.state.settings if outcome.state else self.settings
        if self.bookings.follow(outcome) or settings is not self.settings:
            self.settings = settings
            self._time = Timekeeper(settings, outcome.at, self.bookings.current)
        parts = list(made_parts(outcome.step))
        for made in parts:
            self.parts, self.pieces = self.parts + 1, exact(self.pieces + made.pieces)
            self._machine_of.get(made.order.id, {}).pop(made.load or made.number, None)
            if not self._machine_of.get(made.order.id):
                self._machine_of.pop(made.order.id, None)
        for ran, recipe in {made.ran: made.order.recipe for made in parts}.items():
            self._add_run(ran)
            self.room += settings.capacity_of(ran.machine, recipe)
        for event in outcome.step.events:
            if isinstance(event, Decision) and event.is_news:
                self._add_decision(event)
            elif isinstance(event, Refusal):
                self.errors[event.code] += 1
            elif isinstance(event, Assignments):
                for load in event.loads:
                    order_id, part = (
                        (load.orders[0].id, load.id) if load.orders else (load.id, load.part or 1)
                    )
                    listed = self._machine_of.setdefault(order_id, {})
                    self.moved += listed.get(part, event.machine) != event.machine
                    listed[part] = event.machine

    def use(self, machine: str) -> float:
        """Return the share of its open time, from the first start to the last end, at work."""
        if self.first_start is None:
            return 0.0
        entries = (*self.bookings.old, *self.bookings.current)
        hours = Timekeeper(self.settings, self.last_end, entries).on(machine)
        if self.settings.runs_on:
            return self.busy[machine] / max(1, self.last_end - self.first_start)
        return self.busy[machine] / max(1, hours.worked(self.first_start, self.last_end))

    def _add_run(self, ran: Placement) -> None:
        self.tasks_on[ran.machine] += 1
        time = self._time.under_way_on if self.settings.runs_on else self._time.on
        self.busy[ran.machine] += time(ran.machine).worked(ran.start, ran.end)
        self.first_start = min(ran.start, self.first_start or ran.start)
        self.last_end = max(ran.end, self.last_end)

    def _add_decision(self, decision: Decision) -> None:
        order = decision.order
        self.dates.add(decision)
        if decision.cause == "submit":
            self.answers[order.status] += 1
        self.broken += decision.broken
        self.broken_by[decision.cause] += decision.broken
        self.restored += decision.cause == "restored"
        self.cancelled += order.status == "cancelled"
        if order.status in ("done", "cancelled"):
            self._machine_of.pop(order.id, None)
        if ran := order.ran:
            self.done += 1
            if not order.lot:
                self._add_run(ran)
            lateness = max(0, ran.end - order.deadline)
            self.late += lateness > 0
            self.total_lateness += lateness
            self.worst_lateness = max(lateness, self.worst_lateness)


def summary_rows(tally: Tally, still_open: int) -> list[tuple[str, str]]:
    """Return the summary as (label, text)."""
    answers = Counter(dict.fromkeys(_ANSWERS.get(tally.settings.policy, ("planned", "late")), 0))
    answers.update(tally.answers)
    done = f"{tally.done:,}: {tally.done - tally.late:,} on time, {tally.late:,} late"
    rows = [
        (
            "Submitted",
            f"{answers.total():,}: "
            + ", ".join(f"{n:,} {status_word(s)}" for s, n in answers.items()),
        ),
        ("Cancelled", f"{tally.cancelled:,}"),
        ("Done", done),
        *_load_rows(tally),
        ("Lateness", _lateness(tally)),
        ("Promises", f"{tally.broken:,} broken{_own_doing(tally)}, {tally.restored:,} restored"),
        *_date_rows(tally.dates, tally.settings.spelling),
        ("Moved", f"{tally.moved:,} times a listed task changed machine"),
    ]
    if still_open:
        rows.append(("Still open", f"{still_open:,}, waiting for a machine or for its report"))
    if tally.errors:
        rows.append(("Errors", ", ".join(f"{n:,} {code}" for code, n in tally.errors.items())))
    for machine in tally.settings.machines:
        use = f"{tally.use(machine):.0%} busy, {counted(tally.tasks_on[machine], 'cycle')}"
        rows.append((f"Use of {machine}", use))
    return rows


def _load_rows(tally: Tally) -> list[tuple[str, str]]:
    if not tally.parts:
        return []
    rows = [
        ("Parts made", f"{tally.parts:,}, with {tally.pieces:,} {tally.settings.unit or 'pieces'}")
    ]
    if tally.settings.share:
        loads, hours = tally.tasks_on.total(), tally.busy.total() / HOUR
        rows.append(
            (
                "Loads",
                f"{loads:,}: {tally.pieces / tally.room:.0%} full, {hours:,.0f} machine hours",
            )
        )
    return rows


def _own_doing(tally: Tally) -> str:
    causes = {"displaced": "by rush orders", "calendar": "by the calendar"}
    counts = [f"{n:,} {words}" for cause, words in causes.items() if (n := tally.broken_by[cause])]
    return f" ({', '.join(counts)})" if counts else ""


def _date_rows(dates: Dates, spelling: Spelling) -> list[tuple[str, str]]:
    if not dates.given and not dates.first.total:
        return []
    changes = f"{dates.later + dates.earlier:,}: {dates.later:,} later, {dates.earlier:,} earlier"
    margin = round(dates.total_margin / max(1, dates.given))
    return [
        ("First dates kept", str(dates.first)),
        ("Own dates kept", str(dates.own)),
        ("Dates changed", changes),
        ("Mean margin", spelling.span(margin)),
    ]


def _lateness(tally: Tally) -> str:
    if not tally.late:
        return "none"
    span = tally.settings.spelling.span
    mean = span(tally.total_lateness // tally.late)
    return (
        f"{span(tally.total_lateness)} in all, about {mean} a late order, "
        f"{span(tally.worst_lateness)} at worst"
    )
