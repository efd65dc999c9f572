"""Checks a whole recording."""

import math
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain

from cdstream.verify.audit import Audit
from cdstream.verify.clearances.form import problems_of_form
from cdstream.verify.faults import Fault
from cdstream.verify.geometry.surface import surface_of
from cdstream.verify.inputs.answers import Inbox, Rejections
from cdstream.wire.arrivals import Arrival
from cdstream.wire.clearances import Clearance
from cdstream.wire.rejections import Rejection
from cdstream.wire.route_clearances import AnyClearance, RouteClearance
from cdstream.wire.sector import Sector


@dataclass(frozen=True)
class Verdict:
    """What `verify` found. A recording passes if there are no `faults`."""

    messages: int
    plans: int
    least_separation_nmi: float | None
    """Between flights cleared together, early or late as they may be. None if no two come near."""
    faults: list[Fault]
    sectors: int = 1
    """Those that had messages. Flights of different sectors are not held against each other."""


def verify(
    sectors: Mapping[str, Sector],
    clearances: Iterable[AnyClearance],
    arrivals: Iterable[Arrival] | None = None,
    rejections: Iterable[Rejection] = (),
    progress: Callable[[int], None] = lambda checked: None,
) -> Verdict:
    """`clearances` are in the order published. With `arrivals`, what the events ask for is checked too.

    Each iterable is read once, the clearances last. `progress` is told how many messages have been checked.
    """
    rejected = Rejections(rejections)
    inboxes = (
        {}
        if arrivals is None
        else {name: Inbox(rejected, surface_of(each.boundary[0])) for name, each in sectors.items()}
    )
    for arrival in arrivals or ():
        if inbox := inboxes.get(arrival.event.sector):
            inbox.add(arrival)

    audits: dict[str, Audit] = {}
    unknown_sectors: dict[str, Fault] = {}
    checked = 0
    for checked, (message, in_advance) in enumerate(_with_whether_in_advance(clearances, sectors), 1):
        name = message.sector
        if name in sectors:
            if name not in audits:
                audits[name] = Audit(sectors[name], inboxes.get(name), message, in_advance=in_advance)
            audits[name].take(message)
        elif name not in unknown_sectors:
            detail = "the configuration has no such sector"
            unknown_sectors[name] = Fault("message", name, message.flight_id, message.plan, detail)
        progress(checked)

    finished = [
        audits.get(name) or Audit(sector, inboxes.get(name), None, in_advance=False)
        for name, sector in sectors.items()
    ]
    for audit in finished:
        audit.finish()
    least_nmi = min((audit.least_separation_nmi for audit in finished), default=math.inf)
    return Verdict(
        messages=checked,
        plans=sum(audit.plans for audit in finished),
        least_separation_nmi=least_nmi if least_nmi < math.inf else None,
        faults=list(chain(unknown_sectors.values(), *(audit.faults for audit in finished))),
        sectors=len(audits),
    )


def _with_whether_in_advance(
    messages: Iterable[AnyClearance], sectors: Mapping[str, Sector]
) -> Iterator[tuple[AnyClearance, bool]]:
    """Each message, and whether its sector has but one plan. A first plan waits until that is known."""
    first_plans: dict[str, int] = {}
    waiting: dict[str, list[AnyClearance | bytes]] = {}
    for message in messages:
        name = message.sector
        if name in sectors and name not in first_plans:
            first_plans[name], waiting[name] = message.plan, []
        if name in waiting and message.plan == first_plans[name]:
            waiting[name].append(_packed(message, sectors[name]))
            continue
        for held in waiting.pop(name, []):
            yield _unpacked(held), False
        yield message, False
    for held in chain(*waiting.values()):
        yield _unpacked(held), True


def _packed(message: AnyClearance, sector: Sector) -> AnyClearance | bytes:
    """As objects, a day's route clearances take gigabytes."""
    if isinstance(message, Clearance) or problems_of_form(message, sector):
        return message
    return zlib.compress(message.to_json().encode(), 1)


def _unpacked(held: AnyClearance | bytes) -> AnyClearance:
    return RouteClearance.model_validate_json(zlib.decompress(held)) if isinstance(held, bytes) else held
