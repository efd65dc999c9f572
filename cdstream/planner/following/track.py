"""An aircraft's track: which of its reports are believed, and how they show it to move."""

import math
from collections import deque
from typing import Any, Final, NamedTuple

from cdstream.airspace.globe import east_and_north, globe_of
from cdstream.airspace.ground import Coordinates, Ground
from cdstream.airspace.vectors import Vector
from cdstream.wire.events import MAX_VERTICAL_FPM
from cdstream.wire.reports import PositionReport
from cdstream.wire.state import StoredTrack

UNKNOWN: Final = (0.0, 0.0, 0.0)
# Speeds are measured over at least the first if the reports allow, and never over less than the second or
# more than the third: a shorter time shows mostly noise, and a longer one hides turns.
MEASURED_S, LEAST_MEASURED_S, MOST_MEASURED_S = 15.0, 2.0, 150.0
# An airliner with a jet stream behind it. One that has filed or shown more is allowed `SPEED_ROOM` times
# that.
MAX_SPEED_KT: Final = 850.0
SPEED_ROOM: Final = 1.3
# What a report may be off by, with a second's error in its time.
NOISE_NMI, NOISE_FT = 0.4, 300.0
# A gentler change than these is no surprise: half a degree of turn a second, and 0.04 g.
USUAL_NMI_S2, USUAL_FT_S2 = 0.001, 1.2
# How many reports must agree with each other to be believed against the track: if an aircraft could have
# flown there, and if none could.
TO_CONFIRM, TO_OVERRULE = 2, 3
# Altitudes come in steps of 25 ft, and an autopilot holds a level to within two of them.
LEVEL_FT: Final = 60.0
# An aircraft that has stayed within that for this long has levelled off.
LEVELLED_S: Final = 38.0
# A slower change of track may be noise, or an arc.
TURNING_DEG_S, LEAST_TURN_DEG = 0.3, 2.5
# An aircraft that has been turning for this long may be circling.
CIRCLING_S: Final = 110.0
# Instructions that it has not followed count against an aircraft for this long after the last.
FORGIVEN_S: Final = 1200.0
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

    def __init__(self, ground: Ground) -> None:
        self._globe = globe_of(ground)
        self.fix: Fix | None = None
        """The last that was believed."""
        self.velocity: Vector = UNKNOWN
        """In nmi a second, over the `measured_s` before that fix."""
        self.measured_s = 0.0
        self.climb_ft_s: float | None = None
        self.is_steady = False
        """It climbs or descends at the rate that it had before."""
        self.has_levelled = self.is_turning = False
        self.selected_ft: float | None = None
        self.on_ground = False
        self.ignored = 0
        self.ignored_s = -math.inf
        """How many instructions it has not followed, and when it was last found not to."""
        self.looked_s = -math.inf
        """When it was last found to be bound elsewhere than for the sector."""
        self._turning_s = 0.0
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
    def seen(self) -> tuple[Any, ...]:
        """The fields of `Seen`."""
        time_s, _, point, altitude_ft = self.last
        climb = self.climb_ft_s or 0.0, self.is_steady, self.has_levelled
        return (
            time_s,
            point,
            altitude_ft,
            self.velocity,
            self.measured_s,
            *climb,
            self.is_turning,
            self._turning_s > CIRCLING_S,
        )

    @property
    def heard_s(self) -> float:
        """The time of its last report, believed or not."""
        return self._doubted[-1].time_s if self._doubted else self.fix.time_s if self.fix else -math.inf

    def note_ignored(self) -> None:
        self.ignored, self.ignored_s = self.ignored + 1, self.last.time_s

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
        squared_s2 = taken_s * (taken_s + max(self.measured_s, taken_s / 2)) / 2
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
        recent, before, climb_before_ft_s = self._recent, self.velocity, self.climb_ft_s
        time_s, _, (x, y, z), altitude_ft = self.fix = fix
        since_last_s = time_s - recent[-1].time_s if recent else 0.0
        while len(recent) > 1 and time_s - recent[1].time_s >= MEASURED_S:
            recent.popleft()
        if recent and LEAST_MEASURED_S <= (taken_s := time_s - recent[0].time_s) <= MOST_MEASURED_S:
            _, _, (x0, y0, z0), first_ft = recent[0]
            self.velocity = (x - x0) / taken_s, (y - y0) / taken_s, (z - z0) / taken_s
            self.measured_s, self.climb_ft_s = taken_s, (altitude_ft - first_ft) / taken_s
        else:
            self.velocity, self.measured_s, self.climb_ft_s = UNKNOWN, 0.0, None
        recent.append(fix)
        if time_s > self.ignored_s + FORGIVEN_S:
            self.ignored = 0
        self.selected_ft, self.on_ground = report.selected_altitude_ft, report.on_ground is True
        if report.track_deg is not None and report.ground_speed_kt is not None:
            self._move(report.track_deg, report.ground_speed_kt)
        if report.vertical_rate_fpm is not None:
            self.climb_ft_s = report.vertical_rate_fpm / 60

        self.is_turning = _turns_more(
            before, self.velocity, max(TURNING_DEG_S * since_last_s, LEAST_TURN_DEG)
        )
        self._turning_s = self._turning_s + since_last_s if self.is_turning else 0.0
        if climb_ft_s := self.climb_ft_s:
            self.is_steady = abs(climb_ft_s - (climb_before_ft_s or 0.0)) <= STEADY_SHARE * abs(climb_ft_s)
        else:
            self.is_steady = False
        if not self._level_since or abs(altitude_ft - self._level_since.altitude_ft) > LEVEL_FT:
            self._level_since = fix
        self.has_levelled = time_s - self._level_since.time_s >= LEVELLED_S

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
            ignored_s=self.ignored_s if self.ignored else None,
        )

    @classmethod
    def restored(cls, ground: Ground, stored: StoredTrack) -> "Track":
        track, point = cls(ground), ground.point(stored.coordinates)
        track.fix = Fix(stored.time_s, stored.coordinates, point, stored.altitude_ft)
        track.climb_ft_s = None if stored.climb_fpm is None else stored.climb_fpm / 60
        track.ignored, track.ignored_s = stored.ignored, stored.ignored_s or -math.inf
        track._recent.append(track.fix)
        if stored.track_deg is not None and stored.speed_kt is not None:
            track._move(stored.track_deg, stored.speed_kt)
        return track


def _turns_more(before: Vector, after: Vector, least_deg: float) -> bool:
    (x0, y0, z0), (x, y, z) = before, after
    return x0 * x + y0 * y + z0 * z < math.hypot(x0, y0, z0) * math.hypot(x, y, z) * math.cos(
        math.radians(least_deg)
    )


def _could_fly(first: Fix, second: Fix, most_nmi_s: float) -> bool:
    taken_s = second.time_s - first.time_s
    return (
        taken_s > 0
        and math.dist(first.point, second.point) <= 2 * NOISE_NMI + most_nmi_s * taken_s
        and abs(second.altitude_ft - first.altitude_ft) <= NOISE_FT + MAX_VERTICAL_FPM / 60 * taken_s
    )
