"""The checks that need only one cleared message, and its release where that is known."""

import math
from collections.abc import Iterator
from typing import Final

from cdstream.verify.airspace import EXCURSION_TOLERANCE_NMI, Airspace
from cdstream.verify.faults import Finding
from cdstream.verify.surface import surface_of
from cdstream.verify.tracks import Track, direct_track
from cdstream.wire.clearances import ArcLeg, Clearance
from cdstream.wire.events import Release
from cdstream.wire.sector import Sector

LEG_TOLERANCE_NMI: Final = 0.02
ANGLE_TOLERANCE_DEG: Final = 0.05
TIME_TOLERANCE_S: Final = 1.0


def check_leg(clearance: Clearance, track: Track) -> Iterator[Finding]:
    """That the leg, as stated, is the one that its centre and its ends describe."""
    leg, exit_time = clearance.leg, clearance.exit_time
    if leg and abs(leg.length_nmi - track.length_nmi) > LEG_TOLERANCE_NMI + 1e-4 * track.length_nmi:
        yield "leg", f"the leg is {track.length_nmi:.3f} nmi long, not {leg.length_nmi}"
    if exit_time and abs(late_s := exit_time.timestamp() - track.end_s) > TIME_TOLERANCE_S:
        yield "leg", f"exit_time is {late_s:+.1f} s from the end of the leg"
    if isinstance(leg, ArcLeg):
        for name, range_nmi in ("entry", track.first_range_nmi), ("exit", track.last_range_nmi):
            if abs(range_nmi - leg.radius_nmi) > LEG_TOLERANCE_NMI:
                yield "leg", f"the {name} is {range_nmi:.3f} nmi from the centre, not {leg.radius_nmi}"
        if abs((angle_deg := _angle_deg(clearance, leg)) - leg.angle_deg) > ANGLE_TOLERANCE_DEG:
            yield "leg", f"the arc leaves the direct leg at {angle_deg:.2f}°, not {leg.angle_deg}°"


def check_turn(clearance: Clearance, sector: Sector, release: Release | None) -> Iterator[Finding]:
    leg = clearance.leg
    if isinstance(leg, ArcLeg):
        own_deg = math.inf if release is None or release.max_angle_deg is None else release.max_angle_deg
        if leg.angle_deg > (limit_deg := min(sector.max_angle_deg, own_deg)) + 1e-3:
            yield "turn", f"the angle is {leg.angle_deg}°; the limit is {limit_deg}°"
        if leg.radius_nmi < sector.min_radius_nmi - LEG_TOLERANCE_NMI:
            yield "turn", f"the radius is {leg.radius_nmi} nmi; the least is {sector.min_radius_nmi} nmi"


def check_level(
    clearance: Clearance, level: int, sector: Sector, release: Release | None
) -> Iterator[Finding]:
    if level not in sector.levels:
        yield "level", f"FL{level} is not a level of the sector"
    if sector.level_rule == "semicircular":
        track_deg = direct_track(clearance, 0.0).bearing_deg
        beyond_deg = track_deg % 360 - sector.dividing_track_deg
        # Within rounding of the dividing line, a track may be taken as on it.
        if _is_for_first_half(level) not in (beyond_deg % 360 < 180, round(beyond_deg, 6) % 360 < 180):
            yield "level", f"FL{level} is not for a track of {track_deg % 360:05.1f}°"
    if release is None:
        return
    if release.allowed_levels and level not in release.allowed_levels:
        yield "level", f"FL{level} is not among its allowed levels"
    if release.previous_level is not None and release.max_level_change_ft is not None:
        change_ft = 100 * abs(level - release.previous_level)
        if change_ft > release.max_level_change_ft:
            yield "level", f"FL{level} is {change_ft:,} ft from FL{release.previous_level}, over its limit"


def check_airspace(clearance: Clearance, level: int, track: Track, airspace: Airspace) -> Iterator[Finding]:
    for area in airspace.areas_entered(track, level):
        yield "area", f"the leg enters {area.id} at FL{level}"
    if isinstance(clearance.leg, ArcLeg) and not airspace.contains(track):
        arc_nmi, direct_nmi = map(airspace.excursion_nmi, (track, direct_track(clearance, 0.0)))
        if arc_nmi > direct_nmi + EXCURSION_TOLERANCE_NMI:
            yield (
                "boundary",
                f"the arc reaches {arc_nmi:.2f} nmi outside, the direct leg {direct_nmi:.2f} nmi",
            )


def _angle_deg(clearance: Clearance, leg: ArcLeg) -> float:
    """An arc starts square to its radius; a right turn has its centre on the right."""
    surface, entry = surface_of(clearance.entry), clearance.entry.coordinates
    to_exit_deg = surface.measure(entry, clearance.exit.coordinates)[0]
    to_center_deg = surface.measure(entry, leg.center.coordinates)[0]
    inward_deg = (to_center_deg - to_exit_deg) * (1 if leg.turn == "right" else -1)
    return float((90 - inward_deg + 180) % 360 - 180)


def _is_for_first_half(level: int) -> bool:
    """ICAO Annex 2, Appendix 3: FL310, 330 ... 410, then every 4,000 ft."""
    return level // 10 % 2 == 1 if level <= 410 else (level - 410) // 20 % 2 == 0
