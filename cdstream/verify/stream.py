"""Checks a whole recording."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import chain

from cdstream.verify.answers import Questions, Refusals
from cdstream.verify.audit import Audit
from cdstream.verify.faults import Fault
from cdstream.wire.arrivals import Arrival
from cdstream.wire.clearances import Clearance
from cdstream.wire.rejections import Rejection
from cdstream.wire.sector import Sector


@dataclass(frozen=True)
class Verdict:
    messages: int
    plans: int
    least_separation_nmi: float | None
    """Between flights cleared together, early or late as they may be. None if no two come near."""
    faults: list[Fault]


def verify(
    sectors: Mapping[str, Sector],
    clearances: Iterable[Clearance],
    arrivals: Iterable[Arrival] | None = None,
    rejections: Iterable[Rejection] = (),
) -> Verdict:
    """`clearances` are in the order published. With `arrivals`, what the releases ask for is checked too."""
    messages: dict[str, list[Clearance]] = defaultdict(list)
    for clearance in clearances:
        messages[clearance.sector].append(clearance)
    events: dict[str, list[Arrival]] = defaultdict(list)
    for arrival in arrivals or ():
        events[arrival.event.sector].append(arrival)
    refusals = Refusals(rejections)

    audits = []
    for name, sector in sectors.items():
        questions = None if arrivals is None else Questions(events[name], refusals)
        if questions and {clearance.plan for clearance in messages[name]} == {1}:
            questions.keep_only_the_last()
        audits.append(audit := Audit(sector, questions))
        for clearance in messages[name]:
            audit.take(clearance)
        audit.finish()

    strangers = [
        Fault("message", name, own[0].flight_id, own[0].plan, "the configuration has no such sector")
        for name, own in messages.items()
        if name not in sectors
    ]
    least_nmi = min((audit.least_separation_nmi for audit in audits), default=math.inf)
    return Verdict(
        messages=sum(map(len, messages.values())),
        plans=sum(audit.plans for audit in audits),
        least_separation_nmi=least_nmi if least_nmi < math.inf else None,
        faults=list(chain(strangers, *(audit.faults for audit in audits))),
    )
