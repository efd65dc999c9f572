"""One aircraft's position reports, and what they show beyond doubt."""

from collections.abc import Sequence
from typing import Final, NamedTuple

import numpy as np

from cdstream.verify.geometry.pieces import Flags
from cdstream.verify.geometry.surface import Floats, Surface
from cdstream.verify.tolerances import ROUNDING_S
from cdstream.wire.events import MAX_VERTICAL_FPM

# Reports agree if an airliner could fly from one to the next. No civil aircraft is faster than the
# second speed. Between the two, a planner may decide either way.
_SURELY_KT, _NEVER_KT = 850.0, 1200.0
_NOISE_NMI, _NOISE_FT = 1.0, 400.0
# An aircraft that has filed or stated a speed may be this many times faster.
_SPEED_ROOM: Final = 1.5
# Of this many reports in a row that agree, at least one must be believed.
ENOUGH: Final = 3
# Anything slower may be taxiing.
_TAXI_KT: Final = 60.0
# Across a longer gap, two reports say little of the way between them.
LONGEST_GAP_S: Final = 120.0
# An aircraft is steady once it has kept within these of one altitude, or one track, for this long.
_STEADY_S, _STEADY_FT, _STEADY_DEG = 45.0, 50.0, 1.0


class Report(NamedTuple):
    """Where an aircraft says that it was, and when."""

    time_s: float
    place: tuple[float, float]
    altitude_ft: float


class Row(NamedTuple):
    """What is kept of a report."""

    issued_s: float
    time_s: float
    first: float
    second: float
    altitude_ft: float
    stated_kt: float
    on_ground: bool


class Heard:
    """The reports that were not rejected, in order of issue. Each array has an entry for each."""

    def __init__(self, surface: Surface, rows: Sequence[Row]) -> None:
        table = np.array(rows, float).reshape(-1, len(Row._fields))
        table = table[table[:, 0].argsort(kind="stable")]
        # A second report of one moment is a repeat, wherever it is from.
        table = table[np.sort(np.unique(table[:, 1], return_index=True)[1])]
        self._surface, self.places = surface, table[:, 2:4].T
        self.issued_s, self.times_s, _, _, self.altitudes_ft, self._stated_kt, on_ground = table.T
        self.on_ground: Flags = on_ground > 0
        tracks_deg, steps_nmi = surface.measure(self.places[:, :-1], self.places[:, 1:])
        self._tracks_deg, self._steps_nmi = (np.append(np.nan, each) for each in (tracks_deg, steps_nmi))
        self.gaps_s: Floats = np.diff(self.times_s, prepend=np.nan)
        climbs_ft = np.abs(np.diff(self.altitudes_ft, prepend=np.nan))
        self.agrees: Flags = (self._steps_nmi <= _SURELY_KT / 3600 * self.gaps_s) & (
            climbs_ft <= MAX_VERTICAL_FPM / 60 * self.gaps_s
        )
        """With the one before."""
        self.flies: Flags = self.agrees & (self._steps_nmi > _TAXI_KT / 3600 * self.gaps_s) & ~self.on_ground
        """It has flown there from the one before."""

    def __len__(self) -> int:
        return len(self.times_s)

    def __getitem__(self, index: int) -> Report:
        first, second = self.places[:, index].tolist()
        return Report(float(self.times_s[index]), (first, second), float(self.altitudes_ft[index]))

    def numbered(self, number: int) -> Floats:
        """A row for each: that number, its time, two coordinates and its altitude."""
        return np.column_stack([np.full(len(self), number), self.times_s, *self.places, self.altitudes_ft])

    def count_by(self, time_s: float) -> int:
        """How many had been issued."""
        return int(self.issued_s.searchsorted(time_s + ROUNDING_S / 2))

    def is_confirmed(self, index: int) -> bool:
        return index >= ENOUGH - 1 and bool(self.agrees[index - ENOUGH + 2 : index + 1].all())

    def is_wild(self, index: int, filed_kt: float) -> bool:
        """Whether no aircraft could have flown there from either of the two reports before."""
        before = slice(max(index - 2, 0), index)
        taken_s = self.times_s[index] - self.times_s[before]
        away_nmi = self._surface.measure(self.places[:, index], self.places[:, before])[1]
        most_kt = max(_NEVER_KT, _SPEED_ROOM * max(filed_kt, self._stated_kt[index]))
        climbs_ft = np.abs(self.altitudes_ft[index] - self.altitudes_ft[before])
        too_far = away_nmi > _NOISE_NMI + most_kt / 3600 * taken_s
        return index > 0 and bool((too_far | (climbs_ft > _NOISE_FT + MAX_VERTICAL_FPM / 60 * taken_s)).all())

    def is_level(self, index: int) -> bool:
        recent = self._steady_period(index)
        return recent is not None and bool(np.ptp(self.altitudes_ft[recent]) <= _STEADY_FT)

    def stands_still(self, index: int) -> bool:
        recent = self._steady_period(index)
        return recent is not None and bool(self._steps_nmi[recent][1:].sum() < _NOISE_NMI / 10)

    def steady_track_deg(self, index: int) -> float | None:
        if (recent := self._steady_period(index)) is None or not self.flies[recent][1:].all():
            return None
        last_deg = float(self._tracks_deg[index])
        return last_deg if turn_deg(self._tracks_deg[recent][1:], last_deg).max() <= _STEADY_DEG else None

    def _steady_period(self, index: int) -> slice | None:
        """Enough reports up to this one to show how it flies, if they agree."""
        first = index - ENOUGH + 1
        while first > 0 and self.times_s[index] - self.times_s[first] < _STEADY_S:
            first -= 1
        if first < 0 or self.times_s[index] - self.times_s[first] < _STEADY_S:
            return None
        steps = slice(first + 1, index + 1)
        is_unbroken = self.agrees[steps].all() and self.gaps_s[steps].max() <= LONGEST_GAP_S
        return slice(first, index + 1) if is_unbroken else None


def turn_deg(from_deg: Floats | float, to_deg: Floats | float) -> Floats:
    """The angle between two tracks, to either side."""
    return np.asarray(np.abs((np.subtract(to_deg, from_deg) + 180) % 360 - 180))
