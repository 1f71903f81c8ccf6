"""What a column can be for, and the headers that say so.

A new role needs an entry in `ROLES` or `AMOUNTS`, a field `<role>_column` in `ReadOptions`, and a
use for its cells in `tasks.py`.
"""

import functools
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass

from taktd.adapters.tables.header_zones import without_zone
from taktd.adapters.tables.model import ReadOptions

_LONGEST_NAME = 200
_REMARK = re.compile(r"\(.*?\)|\[.*?\]")
_ACTUAL = re.compile(r"(?i)\b(?:actual|act|ist|r[ée]el(?:le)?)\b")


@dataclass(frozen=True, slots=True, eq=False)
class Role:
    """`names` and `guesses` are patterns over `bare_key`; an earlier one wins over a later one.

    A name is enough to give a column the role. A guess counts only if the cells agree.
    """

    name: str
    names: tuple[str, ...]
    guesses: tuple[str, ...] = ()
    is_time: bool = False

    @property
    def flag(self) -> str:
        return f"--{self.name}-column"

    def wanted(self, options: ReadOptions) -> str | None:
        """Return the header that the user gave for this role."""
        header: str | None = getattr(options, f"{self.name}_column", None)
        return header

    def rank(self, header: str) -> int | None:
        """Return how well `header` fits, where 0 is best, or None if it does not."""
        match = _ranking(self.names, self.guesses)(bare_key(header, self.is_time))
        if not match or not match.lastindex:
            return None
        if self.is_time and _ACTUAL.search(header[:_LONGEST_NAME]):
            # "Finish date (actual)" is what happened, so any planned date comes first.
            return len(self.names) + len(self.guesses) + match.lastindex - 1
        return match.lastindex - 1

    def is_guess(self, rank: int) -> bool:
        return rank >= len(self.names)


def _any(words: str) -> str:
    return f"(?:{'|'.join(words.split())})"


def _dated(words: str, qualifiers: str = "") -> str:
    """Match `words` as a date's header, such as "Planned start date" or "Date de début prévue"."""
    before = "(?:date(?:de|d|du|dela)?|datum|dt)?"
    after = f"{_any('date time datetime timestamp at on by dt ts datum termin zeitpunkt am')}?"
    stem = f"{before}{_any(words)}{after}"
    if not qualifiers:
        return stem
    qualifier = _any(qualifiers)
    return f"(?:mfgorder|date)?{qualifier}{stem}|{stem}{qualifier}{after}"


_WHEN = "date time datetime timestamp at on from"
_NUMBER = f"{_any('id no nr num number name ref code')}?"
_START = "start starts begin beginn anfangs? debut lancement"
_END = "finish finished fin end ende completion fertigstellungs? fertig"
_DELIVERY = "delivery deliv del liefer lieferung livraison"
# SAP's basic dates are the frame of an order, and its scheduled dates lie inside them.
_BASIC = "basic bas bsc eck (?:de)?base auplustot auplustard"
_PLANNED = "planned plan target soll geplante[rs]? prevue? planifiee?"
_SCHEDULED = (
    "scheduled sched expected exp estimated terminierte[rs]? term terminiert programmee? "
    "ordonnancee? ordonn voraussichtliche[rs]? erwartete[rs]? attendue?"
)
_REQUESTED = "requested req reqd required customer wunsch gewunschte[rs]? souhaitee? demandee?"

ID = Role(
    "id",
    names=(
        "id",
        _any("task job") + _NUMBER,
        _any("order workorder wo productionorder auftrag auftrags ordre commande") + _NUMBER,
        _any("name ref reference lot batch ticket identifier") + _NUMBER,
    ),
    guesses=(
        _any("manufacturing mfg process planned prod shop") + f"order{_NUMBER}|mo{_NUMBER}|aufnr",
        "(?:fertigungs|produktions|arbeits|prozess|plan)?auftrags?(?:nr|nummer)?",
        "(?:n|no|numero)?d?e?(?:of|ordre(?:de)?(?:fabrication|travail|production)?)",
        "referenz|identifiant|orderreference|salesorder|salesdocument|kundenauftrag|verkaufsbeleg"
        "|auftragsreferenz|(?:n|no|numero|reference)(?:de)?(?:la)?commande",
    ),
)
RELEASE = Role(
    "release",
    names=(
        "release",
        _any("release released ready earliest earlieststart available notbefore")
        + f"{_any(_WHEN)}?",
        _any("arrival start freigabe bereit disponibilite") + f"{_any(_WHEN)}?",
    ),
    guesses=(
        _dated(
            "release released ready freigabe (?:material|mat|materials|parts|components?)"
            "(?:available|availability|avail|av|ready) availability verfugbar(?:ab|keits?)? "
            "material(?:verfugbar(?:ab|keits?)?|bereitstellungs?) bereitstellungs? bereitab "
            "fruhester?(?:start|beginn) disponibilite(?:matiere)? disponible(?:le)? "
            "miseadisposition mbdat"
        ),
        _dated(_START, _BASIC) + "|gstrp",
        _dated(_START, _PLANNED),
        _dated(f"{_START} (?:production|produktions|fertigungs)(?:start|beginn)"),
        _dated(_START, _SCHEDULED) + "|gstrs",
        _dated("release freigabe", f"{_PLANNED} {_SCHEDULED}"),
        "scheduleddate|dateplanned|geplantesdatum|dateprevue|dateplanifiee",  # Odoo's start
    ),
    is_time=True,
)
DEADLINE = Role(
    "deadline",
    names=(
        "deadline",
        _any("deadline due latest latestend latestfinish") + f"{_any(f'{_WHEN} by')}?",
        "datedeadline|datedue",
        _any("need needed required promised delivery finish end")
        + f"{_any(f'{_WHEN} by')}?|"
        + _any("termin liefertermin frist fallig falligkeit echeance datelimite"),
    ),
    guesses=(
        _dated("due deadline fae?llig(?:keits?|bis)? echeance limite spatestes(?:ende|end)"),
        _dated(_END, _BASIC) + "|gltrp",
        _dated(f"{_DELIVERY} commitment promise"),
        _dated(f"{_DELIVERY} ship due", _REQUESTED)
        + "|wunschtermin|kundentermin|bedarfstermin|requirements?date|datedebesoin|vdatu|edatu",
        _dated(f"{_DELIVERY} due", f"{_PLANNED} {_SCHEDULED} confirmed promised"),
        _dated("ship shipping shipment dispatch versand expedition"),
        _dated(_END, _PLANNED),
        _dated(_END),
        _dated(_END, _SCHEDULED) + "|gltrs",
    ),
    is_time=True,
)
ZONE = Role("time zone", names=("timezone|tz|zeitzone|fuseauhoraire",))
DURATION = Role(
    "duration", names=(_any("duration processingtime servicetime cycletime dauer duree"),)
)

_QUANTITY = _any("quantity qty qnty quan quantite qte menge")
QUANTITY = Role(
    "quantity",
    names=(
        _QUANTITY,
        _any("order ordered totalorder orderitem mfgorderplannedtotal") + _QUANTITY,
        f"{_QUANTITY}(?:tomanufacture|toproduce|ordered|aproduire|afabriquer|commandee)",
        "(?:auftrags|gesamtauftrags|bestell|fertigungs|produktions)menge|gamng|psmng|kwmeng"
        "|(?:zuproduzierende|herzustellende|zufertigende|bestellte)menge|productuomqty",
        _any("total target planned plan product item required gesamt soll produkt") + _QUANTITY,
        f"{_QUANTITY}(?:totale|prevue|planifiee|(?:de|du)produit|(?:d|del)ordre)",
        _any("pieces pcs stuck stuckzahl stueckzahl anzahl nombredepieces lotsize losgrosse"),
    ),
)
PRIORITY = Role(
    "priority",
    names=(
        _any("priority prio prioritat prioritaet priorite"),
        "(?:order|job|task|auftrags)priorit(?:y|at|aet)|priorite(?:del|d)ordre|aprio",
        "(?:delivery|liefer)priorit(?:y|at|aet)|prioritedelivraison|lprio",
        _any("urgency dringlichkeit urgence prioritylevel"),
    ),
)

ROLES = (ID, RELEASE, DEADLINE)
"""The roles that mark a row as the header, and that have a flag."""
RECIPE = Role("recipe", names=(_any("recipe rezept rezeptur recette programme program") + _NUMBER,))
AMOUNTS = (QUANTITY, PRIORITY, RECIPE)
"""Read only when their flag or the line asks for it. Their headers serve to point that flag out."""

_ALSO_NUMBERS = re.compile(
    _any(
        f"{_DELIVERY} need needed required promised ship shipment shipping dispatch versand "
        "expedition freigabe commitment limite .*(?:avail|available|availability|verfugbar) "
        "verfugbarkeit disponible"
    )
)
RELEASE_SPELLINGS = frozenset(
    stem + end
    for stem in [
        "release",
        "released",
        "ready",
        "earliest",
        "earlieststart",
        "available",
        "notbefore",
    ]
    for end in ["", *_WHEN.split()]
)


def names_a_deadline(header: str) -> bool:
    """Tell "deadline" and "due" from words such as "end", which may be about anything."""
    rank = DEADLINE.rank(header)
    return rank is not None and rank < len(DEADLINE.names) - 1


def may_head_numbers(header: str) -> bool:
    """Tell a header that is as usual for a document number or a quantity as for a date."""
    return _ALSO_NUMBERS.fullmatch(bare_key(header)) is not None


def name_key(name: str) -> str:
    """Reduce a name to its letters and digits, without case or accents."""
    letters = unicodedata.normalize("NFKD", name[:_LONGEST_NAME]).casefold()
    return "".join(filter(str.isalnum, letters))


def bare_key(name: str, is_time: bool = True) -> str:
    """As `name_key`, also without remarks in brackets, or the zone of a time."""
    return _bare_key(name[:_LONGEST_NAME], is_time)


@functools.lru_cache(maxsize=1 << 16)
def _bare_key(name: str, is_time: bool) -> str:
    bare = _REMARK.sub("", name)
    return name_key(without_zone(bare) if is_time else bare) or name_key(name)


@functools.cache
def _ranking(
    names: tuple[str, ...], guesses: tuple[str, ...]
) -> Callable[[str], re.Match[str] | None]:
    return re.compile("|".join(f"({pattern})" for pattern in (*names, *guesses))).fullmatch
