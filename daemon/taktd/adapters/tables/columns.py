"""Which column holds what. Headers propose, cells confirm, and a doubt becomes a question."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass

from taktd.adapters.tables import looks, split_times
from taktd.adapters.tables.files import ENCODING_ADVICE, looks_western
from taktd.adapters.tables.headers import candidates, has_deadline
from taktd.adapters.tables.model import ReadOptions
from taktd.adapters.tables.records import is_list_of_tasks
from taktd.adapters.tables.roles import (
    AMOUNTS,
    DEADLINE,
    RELEASE,
    RELEASE_SPELLINGS,
    ROLES,
    ZONE,
    Role,
    bare_key,
    may_head_numbers,
    name_key,
    names_a_deadline,
)
from taktd.adapters.tables.survey import Survey
from taktd.errors import InputError
from taktd.formats.quoting import quote

_LISTED_COLUMNS = 40
_WIDE = 500
_START_WORD = re.compile("start|begin|anfang|debut|ready|avail|earliest|release|fruhest|verfugbar")
_TIME_OF_DAY = re.compile(r"[1-9]0?:|:0?[1-9]|^\d{10}|^\d{5}[.,]")
_PAST_WORD = re.compile("actual|^act|^ist|reel|started|tatsachlich|effecti")


@dataclass(frozen=True, slots=True)
class Columns:
    """Positions in the header."""

    roles: dict[Role, int]
    clocks: dict[Role, int]  # the time of day, where it is apart from the date
    data: int | None
    release_lookalikes: list[int]
    unused: list[int]
    unused_dates: list[int]
    unused_clocks: list[int]


class ColumnFinder:
    """Names the columns to keep from the header alone, and then chooses among them."""

    def __init__(
        self, header: Sequence[str], options: ReadOptions, *, dated: bool, with_data: bool
    ) -> None:
        self._header, self._options, self._dated = header, options, dated
        # A column that a flag names has no second role.
        roles = (*ROLES, *(role for role in AMOUNTS if _is_asked_for(role, options)))
        flagged = {name_key(name) for role in roles if (name := role.wanted(options))}
        free = ["" if name_key(name) in flagged else name for name in header]
        self._candidates = {
            role: candidates(header if role.wanted(options) else free, role, options)
            for role in (*roles, ZONE)
        }
        self._partners = split_times.partners(header)
        self._lookalikes = _release_lookalikes(free) if options.release_column is None else []
        data = (index for index, name in enumerate(header) if name_key(name) == "data")
        self._data = next(data, None) if with_data else None

    def columns_to_keep(self) -> set[int]:
        kept = {0, self._data or 0, *self._lookalikes}.union(*self._candidates.values())
        return kept.union(*(self._partners.get(index, ()) for index in kept))

    def choose(self, table: Survey) -> Columns:
        try:
            return self._choose(table)
        except InputError as error:
            if not table.grid.encoding_is_assumed or all(map(str.isascii, self._header)):
                raise
            if all(map(looks_western, self._header)):
                raise InputError(f"{error}. If these headers look wrong, pass --encoding") from None
            raise InputError(
                f"the file is not UTF-8, so its headers cannot be read; {ENCODING_ADVICE}"
            ) from None

    def _choose(self, table: Survey) -> Columns:
        if not table.lines and self._candidates[DEADLINE]:
            raise InputError("there are no orders under the header")
        clocks = self._clocks(table)
        empty_clocks = [
            index
            for day in self._candidates[RELEASE] | self._candidates[DEADLINE]
            for index in self._partners.get(day, ())
            if table.sample(day) and not table.sample(index)
        ]
        roles: dict[Role, int] = {}
        for role in self._candidates:
            taken = {*roles.values(), *clocks.values(), *empty_clocks}
            index = self._best(table, role, set() if role.wanted(self._options) else taken)
            if index is not None:
                roles[role] = index
        if DEADLINE not in roles:
            raise InputError(
                "no column is headed 'deadline' or 'due date'; add a header row, or name the "
                f"column with --deadline-column. The columns are {list_names(self._header)}"
            )
        columns = self._sort_the_rest(table, roles, clocks)
        self._ask_about_release(table, columns)
        self._ask_about_clocks(table, columns)
        self._ask_about_lists(table, columns)
        return columns

    def _sort_the_rest(
        self, table: Survey, roles: dict[Role, int], clocks: dict[int, int]
    ) -> Columns:
        own_clocks = {role: clocks[i] for role, i in roles.items() if role.is_time and i in clocks}
        used = {*roles.values(), *own_clocks.values(), self._data}
        samples = {i: table.sample(i) for i in range(len(self._header)) if i not in used}
        counts_numbers = self._dated and looks.holds_numbers(table.sample(roles[DEADLINE]))
        partners = {
            i for role in (RELEASE, DEADLINE) for i in self._partners.get(roles.get(role, -1), ())
        }
        dates = {
            i
            for i, sample in samples.items()
            if looks.holds_dates(self._header[i], sample, counts_numbers=counts_numbers)
        }
        return Columns(
            roles,
            own_clocks,
            self._data,
            [i for i in self._lookalikes if i not in used and i not in clocks.values()],
            unused=[i for i, sample in samples.items() if sample or self._header[i]],
            unused_dates=sorted(dates),
            unused_clocks=[
                i
                for i, sample in samples.items()
                if self._dated
                and i not in dates
                and (split_times.holds_clocks(sample) or (sample and i in partners))
            ],
        )

    def _clocks(self, table: Survey) -> dict[int, int]:
        clocks: dict[int, int] = {}
        for day in self._candidates[RELEASE] | self._candidates[DEADLINE]:
            for index in self._partners.get(day, ()):
                if split_times.holds_times_of_day(table.column(index)):
                    clocks.setdefault(day, index)
        return clocks if self._dated else {}

    def _best(self, table: Survey, role: Role, taken: set[int]) -> int | None:
        named = {i: rank for i, rank in self._candidates[role].items() if i not in taken}
        ranks = {
            index: rank
            for index, rank in named.items()
            if not role.is_guess(rank) or self._cells_agree(table, role, index)
        }
        if role is DEADLINE and not ranks:
            ranks = named  # its cells will be told what is wrong with them
        if not ranks:
            if wanted := role.wanted(self._options):
                short = [name[:200] for name in self._header[:_WIDE]]
                near = difflib.get_close_matches(wanted, short, n=1)
                hint = (
                    f"Did you mean {quote(near[0])}?"
                    if near
                    else f"The columns are {list_names(self._header)}"
                )
                raise InputError(f"{role.flag}: there is no column {quote(wanted)}. {hint}")
            return None
        best = min(ranks.values())
        found = [index for index, rank in ranks.items() if rank == best]
        if len(found) > 1 and role is not ZONE and (role.is_time or not role.is_guess(best)):
            names = [self._header[index] for index in found]
            fix = "rename one" if len(set(names)) == 1 else f"choose with {role.flag}"
            choices = " or ".join(map(quote, names[:5]))
            raise InputError(f"the {role.name} may be column {choices}; {fix}")
        return found[0]

    def _cells_agree(self, table: Survey, role: Role, index: int) -> bool:
        if not role.is_time:
            cells = [cell for cell in table.column(index) if cell is not None]
            return bool(cells) and len(set(map(str, cells))) == len(cells)
        if not self._dated:
            return looks.holds_numbers(table.sample(index))
        return looks.holds_dates(self._header[index], table.sample(index), counts_numbers=True)

    def _ask_about_release(self, table: Survey, columns: Columns) -> None:
        if RELEASE in columns.roles or self._options.release_column is not None:
            return
        keys = (
            (i, bare_key(self._header[i]))
            for i in columns.unused_dates
            if looks.holds_dates(self._header[i], table.sample(i))
            or not may_head_numbers(self._header[i])
        )
        starts = [i for i, key in keys if _START_WORD.search(key) and not _PAST_WORD.search(key)]
        if doubts := columns.release_lookalikes + (starts if self._dated else []):
            name = quote(self._header[doubts[0]])
            raise InputError(
                f"is column {name} the release? If so, pass --release-column {name}; "
                "if there is none, pass --release-column ''"
            )

    def _ask_about_clocks(self, table: Survey, columns: Columns) -> None:
        for role, index in columns.roles.items():
            if not role.is_time or role.wanted(self._options) or role in columns.clocks:
                continue
            lacks_time = not any(_TIME_OF_DAY.search(str(c)[:100]) for c in table.sample(index))
            for other in columns.unused_clocks:
                day, clock = self._header[index], self._header[other]
                if split_times.is_headed_just_time(clock):
                    is_open = other == index + 1 or (lacks_time and not columns.unused_dates)
                else:
                    is_open = (
                        lacks_time and not columns.unused_dates and other in self._candidates[role]
                    )
                if is_open:
                    raise InputError(
                        f"is column {quote(clock)} the time of day of {quote(day)}? If so, head it "
                        f"{quote(f'{day} Time')} and write it like 14:30; "
                        f"if not, pass {role.flag} {quote(day)}"
                    )

    def _ask_about_lists(self, table: Survey, columns: Columns) -> None:
        """A page or a group of orders has an "end" of its own, and must not pass for a task."""
        deadline = self._header[columns.roles[DEADLINE]]
        if self._options.deadline_column:
            return
        for index in columns.unused:
            name = self._header[index]
            if names_a_deadline(deadline) and not is_list_of_tasks(name):
                continue
            if name != "data" and any(self._nests_tasks(cell) for cell in table.sample(index)):
                raise InputError(
                    f"are the orders inside {quote(name)}? If so, put them all in one array; "
                    f"if not, pass --deadline-column {quote(deadline)}"
                )

    def _nests_tasks(self, cell: object) -> bool:
        inner = [cell, *cell.values()] if isinstance(cell, dict) else cell
        return isinstance(inner, list) and any(
            isinstance(item, dict) and has_deadline(item, self._options) for item in inner[:10]
        )


def list_names(names: Sequence[str]) -> str:
    named = [name for name in names if name]
    more = f" and {len(named) - _LISTED_COLUMNS:,} more" if len(named) > _LISTED_COLUMNS else ""
    return ", ".join(map(quote, named[:_LISTED_COLUMNS])) + more


def _release_lookalikes(header: Sequence[str]) -> list[int]:
    # Comparing is slow, so in a wide table a near miss must at least begin right.
    starts = tuple({name[:3] for name in RELEASE_SPELLINGS}) if len(header) > _WIDE else ""
    return [
        index
        for index, key in enumerate(map(bare_key, header))
        if key.startswith(starts) and difflib.get_close_matches(key, RELEASE_SPELLINGS, 1, 0.8)
    ]


def _is_asked_for(role: Role, options: ReadOptions) -> bool:
    header = role.wanted(options)
    return role.name in options.expected if header is None else bool(header)
