"""Follows a release from message to message: where it is, and what may not change about it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Final

import numpy as np

from cdstream.verify.clearances.release_rules import check_clearance, open_levels
from cdstream.verify.faults import Finding
from cdstream.verify.geometry.airspace import Airspace
from cdstream.verify.geometry.surface import Floats, surface_of
from cdstream.verify.geometry.tracks import abeam, direct_track, places, published_track
from cdstream.verify.geometry.trajectories import as_released
from cdstream.verify.memory.asked import Asked, describes
from cdstream.verify.memory.flights import Flight, uncertainty_of
from cdstream.verify.tolerances import ANGLE_TOLERANCE_DEG, LEG_TOLERANCE_NMI
from cdstream.wire.clearances import ArcLeg, Clearance
from cdstream.wire.events import Release
from cdstream.wire.sector import Sector

# Five times the tolerance of a leg, since an arc through three such points can magnify their errors.
JUMP_NMI: Final = 0.1
# Within this share of a leg from one of its ends, an aircraft says little about the circle.
_END_SHARE: Final = 0.05
# Just under the most that `max_angle_deg` can be.
_WIDEST_DEG: Final = 59.9


def release_of(flight: Flight[Clearance]) -> Release | None:
    return flight.asked.release if flight.asked else None


def follow_release(
    message: Clearance,
    asked: Asked | None,
    before: Flight[Clearance] | None,
    now_s: float,
    airspace: Airspace,
) -> tuple[Flight[Clearance], list[Finding]]:
    """The flight as this message leaves it, and what is wrong with the message."""
    sector, release = airspace.sector, asked.release if asked else None
    guard_nmi, uncertainty_s = sector.guard_or_separation_nmi, uncertainty_of(message, asked, sector).time_s
    last = before.clearance if before else None
    if message.level is None:
        trajectory = as_released(message, sector.levels[0], guard_nmi, uncertainty_s)
        flight = Flight(message, asked, trajectory, False, last if message.status == "unresolved" else None)
        return _located(flight, before, now_s, airspace), []
    trajectory = as_released(message, message.level, guard_nmi, uncertainty_s)
    findings = list(check_clearance(message, message.level, trajectory, release, airspace))
    flight = Flight(message, asked, trajectory, True, None)
    if last and last is before and _flies_on(flight, last, now_s):
        findings += _check_no_jump(message, last.message, now_s, bool(release or message.amended))
    return flight, findings


def _flies_on(flight: Flight[Clearance], last: Flight[Clearance], now_s: float) -> bool:
    """Whether it may be in the air on its last clearance, and has not itself said that it is elsewhere."""
    if not (last.may_have_entered(now_s) and now_s < last.trajectory.exit_s):
        return False
    release, new, old = release_of(flight), flight.message, last.message
    if release and release.allowed_levels and old.level not in release.allowed_levels:
        return False
    share, off_nmi = abeam(surface_of(old.entry), published_track(old), new.entry.coordinates)
    from_ahead = new.exit == old.exit and share > _END_SHARE and off_nmi < LEG_TOLERANCE_NMI
    return flight.may_have_entered(now_s) or from_ahead


def is_frozen(flight: Flight[Clearance], now_s: float, sector: Sector) -> bool:
    return flight.trajectory.entry_s - now_s <= sector.freeze_s + flight.trajectory.uncertainty.time_s


def differs(new: Clearance, old: Clearance) -> bool:
    """Whether its level or its leg does. The rest of a circle does not, nor the same angle anew."""
    if isinstance(new.leg, ArcLeg) and isinstance(old.leg, ArcLeg):
        same_angle = abs(new.leg.angle_deg - old.leg.angle_deg) <= ANGLE_TOLERANCE_DEG
        same_radius = abs(new.leg.radius_nmi / old.leg.radius_nmi - 1) <= 1e-3
        same_leg = new.leg.turn == old.leg.turn and (same_angle or same_radius)
    else:
        same_leg = type(new.leg) is type(old.leg)
    return new.level != old.level or not same_leg


def _check_no_jump(new: Clearance, old: Clearance, now_s: float, allowed_known: bool) -> Iterator[Finding]:
    """An aircraft in the air stays on its circle, and on its level unless its release allows only others."""
    if new.level != old.level and allowed_known:
        yield "jump", f"it may have entered at FL{old.level}, and is now at FL{new.level}"
    surface, old_track, new_track = surface_of(new.entry), published_track(old), published_track(new)
    ends = [abeam(surface, old_track, end.coordinates) for end in (new.entry, new.exit)]
    on_old_leg = all(-_END_SHARE < share < 1 + _END_SHARE and off < LEG_TOLERANCE_NMI for share, off in ends)
    if on_old_leg or not isinstance(old.leg, ArcLeg):
        middle = places(surface, new_track, (new_track.start_s + new_track.end_s) / 2)
        off_nmi = abeam(surface, old_track if on_old_leg else direct_track(new), middle)[1]
    else:
        here = places(surface, old_track, now_s)
        off_nmi = (
            abeam(surface, new_track, here)[1]
            if now_s > old_track.start_s and _lies_between(here, new)
            else 0.0
        )
    if off_nmi > JUMP_NMI:
        yield (
            "jump",
            f"it may have entered, and its new leg lies {off_nmi:.2f} nmi from the one that it flies",
        )


def _lies_between(place: Floats, clearance: Clearance) -> bool:
    """Whether an arc can join the ends through this place. If not, they report that it is elsewhere."""
    surface = surface_of(clearance.entry)
    back_deg, back_nmi = surface.measure(place, clearance.entry.coordinates)
    on_deg, on_nmi = surface.measure(place, clearance.exit.coordinates)
    angle_deg = abs((on_deg - back_deg) % 360 - 180)
    return bool(angle_deg < _WIDEST_DEG and np.minimum(back_nmi, on_nmi) > _END_SHARE * (back_nmi + on_nmi))


def _located(
    flight: Flight[Clearance], before: Flight[Clearance] | None, now_s: float, airspace: Airspace
) -> Flight[Clearance]:
    """An unresolved flight with the trajectory that it surely flies, if there is one."""
    message, release, last = flight.message, release_of(flight), flight.last_cleared
    sector, level, leg = airspace.sector, None, None
    if last is None:
        level = _level_as_released(message, release, before, airspace)
    elif last is before and _flies_on(flight, last, now_s) and (release or message.amended):
        leg = last.message.leg
        if not isinstance(leg, ArcLeg) or describes(message, last.message):
            level = last.message.level
    if level is None or level not in sector.levels:
        return flight
    guard_nmi, uncertainty_s = sector.guard_or_separation_nmi, flight.trajectory.uncertainty.time_s
    trajectory = as_released(message.model_copy(update={"leg": leg}), level, guard_nmi, uncertainty_s)
    return replace(flight, trajectory=trajectory, located=True)


def _level_as_released(
    message: Clearance, release: Release | None, before: Flight[Clearance] | None, airspace: Airspace
) -> int | None:
    """The level of a flight that has never been cleared. None wherever there is room for doubt."""
    if release is None or (before is None and message.revision > 1):
        return None
    allowed = [level for level in airspace.sector.levels if level in (release.allowed_levels or [level])]
    stated = release.previous_level if release.requested_level is None else release.requested_level
    # The docs do not say whether it may be on a level that only a rule forbids, so both readings must agree.
    readings = {_nearest(levels, stated) for levels in (allowed, open_levels(message, airspace, release))}
    if before and before.message.status == "unresolved":
        readings.add(round(before.trajectory.profile[0, 1] / 100) if before.located else None)
    return readings.pop() if len(readings) == 1 else None


def _nearest(levels: list[int], stated: int | None) -> int | None:
    """None if there is a tie."""
    distances = [0 if stated is None else abs(level - stated) for level in levels]
    nearest = [level for level, distance in zip(levels, distances, strict=True) if distance == min(distances)]
    return nearest[0] if len(nearest) == 1 else None
