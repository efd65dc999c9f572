"""Where a sector's flights ended up, worked out from the published clearances."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Final, NamedTuple

import numpy as np

from cdstream.verify.approach import Approaches, approaches
from cdstream.verify.surface import surface_of
from cdstream.verify.tracks import Track, direct_track, published_track
from cdstream.wire.clearances import ArcLeg, Clearance
from cdstream.wire.sector import Sector

_TRACK: Final = (np.float64, len(Track._fields))
FLIGHT: Final = np.dtype(
    [
        ("status", "S10"),
        ("level", np.int16),
        ("wanted_level", np.int16),
        ("off_level_ft", np.int32),
        ("arc", np.bool_),
        ("extra_distance_pct", np.float64),
        ("flown", *_TRACK),
        ("direct", *_TRACK),
    ]
)


class Conflict(NamedTuple):
    """Two flights that lose separation, at their closest."""

    first: str
    second: str
    level: int
    time: datetime
    distance_nmi: float


def wanted_level(clearance: Clearance, sector: Sector) -> int:
    """The sector's level nearest the request. Flights that ask for none share the lowest, as in the paper."""
    return min(sector.levels, key=lambda level: abs(level - (clearance.requested_level or 0)))


class Ledger:
    """The last word on each flight, packed so that a long run stays small.

    An unresolved flight is taken to fly direct at the level that it wanted.
    """

    def __init__(self, sector: Sector) -> None:
        self.sector = sector
        self.amendments = 0
        self._ids: list[str] = []
        self._row_of: dict[str, int] = {}
        self._rows = bytearray()

    def add(self, clearance: Clearance) -> None:
        self.amendments += bool(clearance.amended)
        # An id that comes back after being forgotten is another flight.
        if clearance.revision == 1 or clearance.flight_id not in self._row_of:
            self._row_of[clearance.flight_id] = len(self._ids)
            self._ids.append(clearance.flight_id)
        start = self._row_of[clearance.flight_id] * FLIGHT.itemsize
        self._rows[start : start + FLIGHT.itemsize] = self._packed(clearance)

    def flights(self) -> np.ndarray[tuple[int], np.dtype[np.void]]:
        """A `FLIGHT` record for each."""
        return np.frombuffer(bytes(self._rows), FLIGHT)

    def count_conflicts(self, *, planned: bool) -> int:
        return sum(len(batch.first) for _, batch in self._too_close(planned))

    def conflicts(self, *, planned: bool) -> list[Conflict]:
        """As last cleared; or, if not `planned`, had each flown direct at the level that it wanted."""
        return [
            Conflict(self._ids[a], self._ids[b], level, datetime.fromtimestamp(time_s, UTC), distance_nmi)
            for level, batch in self._too_close(planned)
            for a, b, distance_nmi, time_s in zip(*(column.tolist() for column in batch), strict=True)
        ]

    def _too_close(self, planned: bool) -> Iterator[tuple[int, Approaches]]:
        flights, surface = self.flights(), surface_of(self.sector.boundary[0])
        levels = flights["level" if planned else "wanted_level"]
        for level in self.sector.levels:
            rows = np.flatnonzero((levels == level) & (flights["status"] != b"cancelled"))
            tracks = flights["flown" if planned else "direct"][rows]
            for batch in approaches(surface, tracks, self.sector.separation_nmi):
                yield level, batch._replace(first=rows[batch.first], second=rows[batch.second])

    def _packed(self, clearance: Clearance) -> bytes:
        uncertainty_s, arc = clearance.time_uncertainty_s or 0.0, isinstance(clearance.leg, ArcLeg)
        direct = direct_track(clearance, uncertainty_s)
        flown = published_track(clearance, uncertainty_s) if arc else direct
        wanted = wanted_level(clearance, self.sector)
        level = wanted if clearance.level is None else clearance.level
        off_level_ft = (
            0 if clearance.requested_level is None else 100 * abs(level - clearance.requested_level)
        )
        extra_pct = 100 * (flown.length_nmi / direct.length_nmi - 1) if arc else 0.0
        row = clearance.status, level, wanted, off_level_ft, arc, extra_pct, flown, direct
        return np.array(row, FLIGHT).tobytes()
