"""An aircraft's track: which of its reports are believed, and how they show it to move."""

import math
from collections import deque
from typing import Final, NamedTuple

from cdstream.airspace.compiled import Row
from cdstream.airspace.globe import east_and_north, to_space
from cdstream.airspace.ground import Coordinates
from cdstream.airspace.vectors import Vector, angle_between_rad
from cdstream.wire.events import MAX_VERTICAL_FPM
from cdstream.wire.reports import PositionReport
from cdstream.wire.state import StoredTrack

UNKNOWN: Final = (0.0, 0.0, 0.0)
# Speeds are measured over at least the first if the reports allow, and never over less than the second or more
# than the third: a shorter time shows mostly noise, and a longer one hides turns.
MEASURED_S, LEAST_MEASURED_S, MOST_MEASURED_S = 15.0, 2.0, 150.0
# An airliner with a jet stream behind it. One that has filed or shown more is allowed `SPEED_ROOM` times that.
MAX_SPEED_KT: Final = 850.0
SPEED_ROOM: Final = 1.3
# What a report may be off by, with a second's error in its time.
NOISE_NMI, NOISE_FT = 0.4, 300.0
# A gentler change than these is no surprise: half a degree of turn a second, and 0.04 g.
USUAL_NMI_S2, USUAL_FT_S2 = 0.001, 1.2
# How many reports must agree with each other to be believed against the track: if an aircraft could have flown
# there, and if none could.
TO_CONFIRM, TO_OVERRULE = 2, 3
# Altitudes come in steps of 25 ft, and an autopilot holds a level to within two of them.
LEVEL_FT: Final = 60.0
# An aircraft that has stayed within that for this long has levelled off.
LEVELLED_S: Final = 38.0
# A slower rate may be the noise of two altitudes.
LEAST_CLIMB_FT_S: Final = 250 / 60
# A slower change of track may be noise, or an arc.
TURNING_DEG_S: Final = 0.3
# Two rates in a row that differ by less than this share are one steady climb or descent.
STEADY_SHARE: Final = 0.3


class Fix(NamedTuple):
    """Where an aircraft says that it was, and when."""

    time_s: float
    coordinates: Coordinates
    point: Vector
    altitude_ft: float


class Track:
    """Knows nothing of flight plans or clearances."""

    __slots__ = (
        "_doubted", "_globe", "_level_since", "_recent", "_velocity_before", "climb_ft_s", "fix", "ignored", "is_steady",
        "looked_s", "measured_s", "on_ground", "selected_ft", "velocity",
    )  # fmt: skip

    def __init__(self, globe: Row) -> None:
        self._globe = globe
        self.fix: Fix | None = None
        """The last that was believed."""
        self.velocity: Vector = UNKNOWN
        """In nmi a second, over the `measured_s` before that fix."""
        self._velocity_before: Vector = UNKNOWN
        self.measured_s = 0.0
        self.climb_ft_s: float | None = None
        self.is_steady = False
        self.selected_ft: float | None = None
        self.on_ground = False
        self.ignored = 0
        """How many instructions it has not followed."""
        self.looked_s = -math.inf
        """When it was last found to be bound elsewhere than for the sector."""
        self._recent: deque[Fix] = deque()
        self._doubted: list[Fix] = []
        self._level_since: Fix | None = None

    @property
    def last(self) -> Fix:
        assert self.fix
        return self.fix

    @property
    def has_velocity(self) -> bool:
        return self.velocity is not UNKNOWN

    @property
    def is_confirmed(self) -> bool:
        """Has it more than one report to go on?"""
        return len(self._recent) > 1

    @property
    def speed_kt(self) -> float:
        return 3600 * math.hypot(*self.velocity)

    @property
    def track_deg(self) -> float:
        east, north = (
            sum(a * b for a, b in zip(self.velocity, axis, strict=True))
            for axis in east_and_north(self._globe, self.last.point)
        )
        return math.degrees(math.atan2(east, north)) % 360

    @property
    def is_turning(self) -> bool:
        if UNKNOWN in (self.velocity, self._velocity_before) or len(self._recent) < 2:
            return False
        taken_s = self._recent[-1].time_s - self._recent[-2].time_s
        return math.degrees(angle_between_rad(self.velocity, self._velocity_before)) > max(
            TURNING_DEG_S * taken_s, 2.0
        )

    @property
    def has_levelled(self) -> bool:
        return bool(self._level_since and self.last.time_s - self._level_since.time_s >= LEVELLED_S)

    @property
    def heard_s(self) -> float:
        """The time of its last report, believed or not."""
        return self._doubted[-1].time_s if self._doubted else self.fix.time_s if self.fix else -math.inf

    def fix_of(self, report: PositionReport, time_s: float) -> Fix:
        coordinates = report.coordinates
        return Fix(time_s, coordinates, to_space(self._globe, *coordinates), report.altitude_ft)

    def hear(self, fix: Fix, report: PositionReport, fastest_kt: float, is_expected: bool | None) -> bool:
        """Takes a report that is later than the last, and says whether it is believed.

        If it is known whether the report `is_expected`, that counts in place of the track.
        """
        most_nmi_s = max(MAX_SPEED_KT, SPEED_ROOM * max(fastest_kt, report.ground_speed_kt or 0.0)) / 3600
        last, doubted = self.fix, self._doubted
        is_possible = last is None or _could_fly(last, fix, most_nmi_s)
        if is_expected is None:
            is_expected = is_possible and (last is None or self._goes_on_to(last, fix))
        if not is_expected:
            if doubted and doubted[-1].time_s == fix.time_s:
                return False
            if doubted and not _could_fly(doubted[-1], fix, most_nmi_s):
                doubted.clear()
            doubted.append(fix)
            if len(doubted) < (TO_CONFIRM if is_possible or not self.is_confirmed else TO_OVERRULE):
                return False
        if not (is_possible and is_expected):
            self._recent, self._level_since = deque(() if is_expected else doubted[:-1]), None
        if doubted:
            doubted.clear()
        self._believe(fix, report)
        return True

    def _goes_on_to(self, last: Fix, fix: Fix) -> bool:
        """Is that about where it would be, had it flown on as it was?"""
        taken_s = fix.time_s - last.time_s
        squared_s2 = taken_s * (taken_s + self.measured_s) / 2
        if self.climb_ft_s is not None:
            off_ft = fix.altitude_ft - last.altitude_ft - self.climb_ft_s * taken_s
            if abs(off_ft) > NOISE_FT + USUAL_FT_S2 * squared_s2:
                return False
        if self.velocity is UNKNOWN:
            return True
        (x, y, z), (dx, dy, dz) = last.point, self.velocity
        off_nmi = math.dist(fix.point, (x + dx * taken_s, y + dy * taken_s, z + dz * taken_s))
        # A report with a wrong date would otherwise pass, as anything can happen in a long time.
        far_nmi = max(0.75 * math.hypot(dx, dy, dz), 0.1) * taken_s
        return off_nmi <= NOISE_NMI + min(USUAL_NMI_S2 * squared_s2, far_nmi)

    def _believe(self, fix: Fix, report: PositionReport) -> None:
        recent, climb_before_ft_s = self._recent, self.climb_ft_s
        while len(recent) > 1 and fix.time_s - recent[1].time_s >= MEASURED_S:
            recent.popleft()
        self._velocity_before, self.velocity, self.measured_s, self.climb_ft_s = (
            self.velocity,
            UNKNOWN,
            0.0,
            None,
        )
        if recent and LEAST_MEASURED_S <= (taken_s := fix.time_s - recent[0].time_s) <= MOST_MEASURED_S:
            (x, y, z), (x0, y0, z0) = fix.point, recent[0].point
            self.velocity = (x - x0) / taken_s, (y - y0) / taken_s, (z - z0) / taken_s
            self.measured_s, self.climb_ft_s = taken_s, (fix.altitude_ft - recent[0].altitude_ft) / taken_s
        recent.append(fix)
        self.fix, self.selected_ft, self.on_ground = fix, report.selected_altitude_ft, bool(report.on_ground)
        if report.ground_speed_kt is not None and report.track_deg is not None:
            self._move(report.track_deg, report.ground_speed_kt)
        if report.vertical_rate_fpm is not None:
            self.climb_ft_s = report.vertical_rate_fpm / 60
        climb_ft_s = self.climb_ft_s
        self.is_steady = bool(
            climb_ft_s
            and climb_before_ft_s
            and abs(climb_ft_s - climb_before_ft_s) <= STEADY_SHARE * abs(climb_ft_s)
        )
        if not self._level_since or abs(fix.altitude_ft - self._level_since.altitude_ft) > LEVEL_FT:
            self._level_since = fix

    def _move(self, track_deg: float, speed_kt: float) -> None:
        (east, north), track = east_and_north(self._globe, self.last.point), math.radians(track_deg)
        eastward, northward = speed_kt / 3600 * math.sin(track), speed_kt / 3600 * math.cos(track)
        x, y, z = (eastward * e + northward * n for e, n in zip(east, north, strict=True))
        self.velocity, self.measured_s = (x, y, z), 0.0

    def stored(self) -> StoredTrack | None:
        if not (fix := self.fix):
            return None
        return StoredTrack(
            time_s=fix.time_s,
            coordinates=fix.coordinates,
            altitude_ft=fix.altitude_ft,
            track_deg=self.track_deg if self.has_velocity else None,
            speed_kt=self.speed_kt if self.has_velocity else None,
            climb_fpm=None if self.climb_ft_s is None else 60 * self.climb_ft_s,
            ignored=self.ignored,
        )

    @classmethod
    def restored(cls, globe: Row, stored: StoredTrack) -> "Track":
        track, point = cls(globe), to_space(globe, *stored.coordinates)
        track.fix = Fix(stored.time_s, stored.coordinates, point, stored.altitude_ft)
        track.climb_ft_s = None if stored.climb_fpm is None else stored.climb_fpm / 60
        track.ignored = stored.ignored
        track._recent.append(track.fix)
        if stored.track_deg is not None and stored.speed_kt is not None:
            track._move(stored.track_deg, stored.speed_kt)
        return track


def _could_fly(first: Fix, second: Fix, most_nmi_s: float) -> bool:
    taken_s = second.time_s - first.time_s
    return (
        taken_s > 0
        and math.dist(first.point, second.point) <= 2 * NOISE_NMI + most_nmi_s * taken_s
        and abs(second.altitude_ft - first.altitude_ft) <= NOISE_FT + MAX_VERTICAL_FPM / 60 * taken_s
    )
