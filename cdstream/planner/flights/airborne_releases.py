"""The leg of a release that is sent again from the air, such that the aircraft stays where it is."""

from typing import Final

import numpy as np

from cdstream.airspace.ground import Coordinates, Ellipsoid, Floats, Ground, Plane
from cdstream.airspace.legs import TENTHS_PER_DEG, chord_between, duration_s, leg_of, position
from cdstream.wire.events import Release
from cdstream.wire.state import LegCourse
from cdstream.wire.values import LatLon

# A point this near to a leg is a report from that leg.
ON_LEG_NMI: Final = 0.5
# Three points fix a circle only if the middle one is at least this share of the way from both ends.
LEAST_SHARE: Final = 0.03
# The widest arc that the kernels fly.
MAX_ANGLE_DEG: Final = 60.0
# Each of three passes samples a leg at this many points, and narrows the search 32 times.
SAMPLES: Final = 65
# An arc that rounds to no tenth of a degree is taken for a direct leg.
LEAST_ANGLE_DEG: Final = 0.05


class _FlownLeg:
    def __init__(self, release: Release, course: LegCourse) -> None:
        entry, angle_tenths = release.entry.coordinates, course.angle_deg * TENTHS_PER_DEG
        ends = entry, release.exit.coordinates
        self.ground: Ground = Ellipsoid.around(ends) if isinstance(release.entry, LatLon) else Plane()
        self._entry_s = release.entry_time.timestamp()
        chord = chord_between(self.ground, *ends, self._entry_s, release.speed_kt)
        self._leg, self._duration_s = leg_of(chord, angle_tenths), duration_s(chord, angle_tenths)

    def point(self, share: float) -> Floats:
        return np.array(position(self._leg, self._entry_s + share * self._duration_s))

    def coordinates(self, share: float) -> Coordinates:
        first, second = self.ground.from_chart([self.point(share)[:2]])[0].tolist()
        return first, second

    def share_at(self, time_s: float) -> float:
        return (time_s - self._entry_s) / self._duration_s

    def share_through(self, coordinates: Coordinates) -> float | None:
        """How far along it passes this point; None if it does not."""
        target, low, high = self.ground.to_space([coordinates])[0], 0.0, 1.0
        for _ in range(3):
            shares = np.linspace(low, high, SAMPLES)
            distances_nmi = [float(np.linalg.norm(self.point(share) - target)) for share in shares]
            nearest = int(np.argmin(distances_nmi))
            low, high = shares[max(nearest - 1, 0)], shares[min(nearest + 1, SAMPLES - 1)]
        return float(shares[nearest]) if distances_nmi[nearest] < ON_LEG_NMI else None


def continues(old: Release, course: LegCourse, new: Release) -> bool:
    """Does `new` start from a point on the way along the leg that is being flown?"""
    if new.entry == old.entry:
        return False
    share = _FlownLeg(old, course).share_through(new.entry.coordinates)
    return share is not None and share > LEAST_SHARE and (new.exit == old.exit or share < 1 - LEAST_SHARE)


def carried_angle_deg(old: Release, course: LegCourse, new: Release, now_s: float) -> float:
    """The angle of the arc through the new ends and the old arc; 0 if they do not make one."""
    if not course.angle_deg or (new.entry, new.exit) == (old.entry, old.exit):
        return course.angle_deg
    flown, entry, exit_ = _FlownLeg(old, course), new.entry.coordinates, new.exit.coordinates
    # Through where it is now. If it has only just passed the new entry, through what lies ahead of it.
    share_now = flown.share_at(now_s)
    shares = [share_now] if 0 < share_now < 1 else []
    if (passed := flown.share_through(entry)) is not None:
        shares.append((passed + 1) / 2)
    for share in shares:
        via = flown.coordinates(share)
        (back_deg, back_nmi), (on_deg, on_nmi) = (flown.ground.course(via, end) for end in (entry, exit_))
        # The chords to and from any point of an arc meet at the angle that it makes with its direct leg.
        angle_deg = (on_deg - back_deg) % 360 - 180
        if min(back_nmi, on_nmi) > LEAST_SHARE * (back_nmi + on_nmi) and abs(angle_deg) <= MAX_ANGLE_DEG:
            return round(angle_deg, 3) if abs(angle_deg) >= LEAST_ANGLE_DEG else 0.0
    return 0.0
