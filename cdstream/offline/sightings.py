"""The losses of separation that a sector's position reports show, found as the reports pass."""

import math
from array import array
from typing import Final

import numpy as np

from cdstream.verify.geometry.airspace import Airspace
from cdstream.verify.geometry.reported_losses import LONGEST_GAP_S, Loss, reported_losses
from cdstream.verify.geometry.surface import Earth
from cdstream.wire.reports import PositionReport
from cdstream.wire.sector import Sector

# Altitudes come in steps of 25 ft, and an aircraft holds its level to within a few of them.
_SPARE_FT: Final = 100.0
# Reports are held for this long, and then compared. A choice between memory and time.
_PERIOD_S: Final = 600.0
# The same two ids this much later are other flights.
_NEXT_FLIGHTS_S: Final = 3600.0


class Sightings:
    """`add` the reports in order of issue."""

    def __init__(self, sector: Sector) -> None:
        self._airspace = Airspace(sector)
        self.numbers: dict[str, int] = {}
        """Of the aircraft that have reported, by id."""
        self._rows, self._due_s = array("d"), -math.inf
        self._closest: dict[tuple[int, int], list[Loss]] = {}

    def add(self, report: PositionReport, issued_s: float) -> None:
        if report.on_ground or (report.lat is not None) != (self._airspace.surface is Earth):
            return
        if issued_s > self._due_s:
            self._compare(keep_since_s=issued_s - 3 * LONGEST_GAP_S)
            self._due_s = issued_s + _PERIOD_S
        number = self.numbers.setdefault(report.flight_id, len(self.numbers))
        time_s = report.time.timestamp() if report.time else issued_s
        self._rows.extend((number, time_s, *report.coordinates, report.altitude_ft))

    def losses(self) -> list[Loss]:
        """Each pair at its closest."""
        self._compare(keep_since_s=-math.inf)
        return [loss for losses in self._closest.values() for loss in losses]

    def _compare(self, keep_since_s: float) -> None:
        rows = np.reshape(self._rows, (-1, 5))
        for loss in reported_losses(rows, self._airspace, self._airspace.sector.separation_nmi, _SPARE_FT):
            known = self._closest.setdefault(loss[:2], [loss])
            if loss.time_s > known[-1].time_s + _NEXT_FLIGHTS_S:
                known.append(loss)
            elif loss.distance_nmi < known[-1].distance_nmi:
                known[-1] = loss
        self._rows = array("d", rows[rows[:, 1] >= keep_since_s].tobytes())
