"""The ids of shared loads. One stays while its load is listed, and is never used again.

The plan has no ids, so a load that is listed now takes that of the load before which is most like
it: first one with the same contents, then one on its machine that shares an order with it.
A load that was fixed may have been loaded, so its id never stands for other contents.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence

from taktd.core.records import Load

_Likeness = Callable[[str, Load], Sequence[Hashable]]


_LIKENESSES: tuple[_Likeness, ...] = (
    lambda machine, load: [(machine, load.recipe, load.contents)],
    lambda machine, load: [(load.recipe, load.contents)],
    lambda machine, load: [(machine, load.recipe, part.order) for part in load.parts],
)


def name_loads(
    lists: Mapping[str, list[Load]],
    before: list[tuple[str, Load]],
    new_id: Callable[[], str],
    fixed_before: int,
) -> list[tuple[str, Load]]:
    """Give every load in the lists its id. Return those from before that have left the lists."""
    left = {load.id: (machine, load) for machine, load in before}
    unnamed = [(name, index) for name, loads in lists.items() for index in range(len(loads))]
    for likeness in _LIKENESSES:
        ids: dict[Hashable, list[str]] = {}
        for machine, load in left.values() if unnamed else ():
            is_final = load.start < fixed_before and likeness is _LIKENESSES[-1]
            for mark in () if is_final else likeness(machine, load):
                ids.setdefault(mark, []).append(load.id)
        for name, index in unnamed:
            load = lists[name][index]
            alike = (old for mark in likeness(name, load) for old in ids.get(mark, ()))
            if old := next(filter(left.__contains__, alike), None):
                lists[name][index] = load._replace(id=old)
                del left[old]
        unnamed = [(name, index) for name, index in unnamed if not lists[name][index].id]
    for name, index in unnamed:
        lists[name][index] = lists[name][index]._replace(id=new_id())
    return [*left.values()]
