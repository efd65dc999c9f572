"""Which levels a planner may choose, where."""

from collections.abc import Iterator

import numpy as np

from cdstream.verify.faults import Finding
from cdstream.verify.geometry.airspace import Airspace
from cdstream.verify.geometry.members import Whereabouts
from cdstream.verify.geometry.pieces import Flags
from cdstream.verify.geometry.tracks import BEARING
from cdstream.verify.geometry.trajectories import Trajectory
from cdstream.wire.region import Region
from cdstream.wire.sector import Sector


class LevelsAlong:
    """The levels that are open on a part of the route, or the direct leg, that a flight asked for."""

    def __init__(self, asked: Trajectory, from_s: float, to_s: float, airspace: Airspace) -> None:
        self._sector, self._members = airspace.sector, airspace.members.sectors
        if isinstance(self._sector, Region):
            where = airspace.members.along(asked, from_s, to_s)
        else:
            # A sector's rule holds for its flights even where they are outside it.
            edges_s = np.unique(np.clip([from_s, *asked.turns_s, to_s], from_s, to_s))
            always = np.ones((1, len(edges_s) - 1), bool)
            where = Whereabouts(edges_s, always, always, always, always)
        self._where = where
        self._tracks_deg = asked.tracks[asked.turns_s.searchsorted(where.middles_s), BEARING].tolist()

    def check(self, level: int) -> Iterator[Finding]:
        """Wherever it is surely over a member, some member below it must give it this level."""
        if level not in self._sector.levels:
            yield "level", f"FL{level} is not a level of the sector"
            return
        where = self._where
        barred = where.surely_over & ~(where.maybe_over & ~self._refused(level)).any(axis=0)
        if not barred.any():
            return
        index, period = np.argwhere(barred)[0].tolist()
        member, track_deg = self._members[index], self._tracks_deg[period]
        if level not in member.levels:
            yield "level", f"FL{level} is not a level of {member.id}"
        else:
            named = "" if member is self._sector else f" in {member.id}"
            yield "level", f"FL{level} is not for a track of {track_deg % 360:05.1f}°{named}"

    def is_surely_open(self, level: int) -> bool:
        return not self._refused(level).any()

    def _refused(self, level: int) -> Flags:
        """By member and period: whether the flight may be over that member, and it refuses the level."""
        refused = np.zeros_like(self._where.maybe_over)
        for index, period in np.argwhere(self._where.maybe_over).tolist():
            member = self._members[index]
            refused[index, period] = level not in member.levels or not suits(
                level, self._tracks_deg[period], member
            )
        return refused


def suits(level: int, track_deg: float, sector: Sector) -> bool:
    """The semicircular rule (ICAO Annex 2, Appendix 3): FL310, 330 ... 410, then every 4,000 ft."""
    if sector.level_rule == "any":
        return True
    for_first_half = level // 10 % 2 == 1 if level <= 410 else (level - 410) // 20 % 2 == 0
    beyond_deg = track_deg % 360 - sector.dividing_track_deg
    # Within rounding of the dividing line, a track may be taken as on it.
    return for_first_half in (beyond_deg % 360 < 180, round(beyond_deg, 6) % 360 < 180)
