"""Whether the losses of separation that reports show were announced."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Final

import numpy as np

from cdstream.verify.faults import stamp
from cdstream.verify.geometry.airspace import Airspace
from cdstream.verify.geometry.reported_losses import LONGEST_GAP_S, Loss, reported_losses
from cdstream.verify.inputs.reports import Reports
from cdstream.verify.memory.conformance import ALTITUDE_TOLERANCE_FT
from cdstream.wire.route_clearances import AnyClearance

# A loss is announced if either is unresolved within this long of it: reports take time to be believed.
_AROUND_S: Final = 120.0
# What the line between two reports may miss an aircraft by, for both together.
_ROUGH_NMI: Final = 0.5
# Reports are compared in periods of this, which bounds the memory in use.
_PERIOD_S: Final = 1800.0


class Announcements:
    """`add` each message, then `check`."""

    def __init__(self, reports: Reports, airspace: Airspace) -> None:
        self._reports, self._airspace = reports, airspace
        self._statuses: dict[str, list[tuple[float, str]]] = defaultdict(list)

    def add(self, message: AnyClearance) -> None:
        if self._reports.of(message.flight_id):
            statuses = self._statuses[self._reports.reporter(message.flight_id)]
            if not statuses or statuses[-1][1] != message.status:
                statuses.append((message.issued_at.timestamp(), message.status))

    def check(self) -> Iterator[tuple[str, str]]:
        """For each pair whose loss was not announced: one of its flights, and what is wrong."""
        names, closest = list(self._statuses), dict[tuple[int, int], Loss | None]()
        for loss in self._losses(names):
            statuses = [self._around(names[each], loss.time_s) for each in loss[:2]]
            if any("unresolved" in each for each in statuses):
                closest[loss[:2]] = None
            elif statuses == [{"cleared"}] * 2 and (known := closest.setdefault(loss[:2], loss)):
                closest[loss[:2]] = min(known, loss, key=lambda each: each.distance_nmi)
        for first, second, time_s, distance_nmi, altitude_ft in filter(None, closest.values()):
            where = (
                f"{distance_nmi:.1f} nmi from {names[first]} at FL{round(altitude_ft / 100)}, {stamp(time_s)}"
            )
            yield names[second], f"its reports have it {where}, and both stayed cleared"

    def _losses(self, names: list[str]) -> Iterator[Loss]:
        sector, heard = self._airspace.sector, [self._reports.heard[name] for name in names]
        # In strategic mode, each may be off by the tolerance of a report without a word being said.
        spare_nmi = _ROUGH_NMI + (0.0 if sector.is_tactical else 2 * sector.position_tolerance_nmi)
        periods: dict[float, list[int]] = defaultdict(list)
        for number, each in enumerate(heard):
            for period in np.unique(each.times_s // _PERIOD_S).tolist():
                periods[period].append(number)
        for period, numbers in sorted(periods.items()):
            rows = np.concatenate([heard[number].numbered(number) for number in numbers])
            rows = rows[np.abs(rows[:, 1] - (period + 0.5) * _PERIOD_S) < _PERIOD_S / 2 + 2 * LONGEST_GAP_S]
            yield from reported_losses(
                rows, self._airspace, sector.separation_nmi - spare_nmi, 2 * ALTITUDE_TOLERANCE_FT
            )

    def _around(self, name: str, time_s: float) -> set[str]:
        """The statuses that it has around then; none if it has had no message by then."""
        statuses = self._statuses[name]
        ends_s = [*(since_s for since_s, _ in statuses[1:]), math.inf]
        return {
            status
            for (since_s, status), until_s in zip(statuses, ends_s, strict=True)
            if statuses[0][0] <= time_s and since_s <= time_s + _AROUND_S and until_s >= time_s - _AROUND_S
        }
