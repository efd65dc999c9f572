"""The checks that need only one clearance, and its release where that is known."""

import math
from collections.abc import Iterator
from typing import Final

from cdstream.verify.clearances.common_rules import (
    check_arc,
    check_areas,
    check_boundary,
    check_length,
    check_turn,
)
from cdstream.verify.clearances.levels import LevelsAlong
from cdstream.verify.faults import Finding
from cdstream.verify.geometry.airspace import Airspace
from cdstream.verify.geometry.tracks import direct_track, published_track
from cdstream.verify.geometry.trajectories import Trajectory, as_released
from cdstream.wire.clearances import ArcLeg, Clearance
from cdstream.wire.events import Release

# A choice: at 450 kt it is an eighth of a mile. Separation is worked out from the speed, not the exit time.
TIME_TOLERANCE_S: Final = 1.0


def check_clearance(
    clearance: Clearance, level: int, trajectory: Trajectory, release: Release | None, airspace: Airspace
) -> Iterator[Finding]:
    leg, exit_time = clearance.leg, clearance.exit_time
    track, direct = published_track(clearance), direct_track(clearance)
    if leg:
        yield from check_length(leg.length_nmi, track.length_nmi)
    if exit_time and abs(late_s := exit_time.timestamp() - track.end_s) > TIME_TOLERANCE_S:
        yield "leg", f"exit_time is {late_s:+.1f} s from the end of the leg"
    if isinstance(leg, ArcLeg):
        yield from check_arc(clearance.entry, clearance.exit, leg, track)
        yield from check_turn(leg, airspace.sector, release)
        yield from check_boundary(track, [(direct, direct.start_s, direct.end_s)], airspace)
    yield from _levels_along(clearance, airspace).check(level)
    yield from _check_own_limits(level, release)
    yield from check_areas(trajectory, -math.inf, airspace, airspace.restricted)


def _levels_along(clearance: Clearance, airspace: Airspace) -> LevelsAlong:
    direct = as_released(clearance, 0, 0.0, 0.0, direct=True)
    return LevelsAlong(direct, direct.entry_s, direct.exit_s, airspace)


def _check_own_limits(level: int, release: Release | None) -> Iterator[Finding]:
    if release is None:
        return
    if release.allowed_levels and level not in release.allowed_levels:
        yield "level", f"FL{level} is not among its allowed levels"
    if release.previous_level is not None and release.max_level_change_ft is not None:
        change_ft = 100 * abs(level - release.previous_level)
        if change_ft > release.max_level_change_ft:
            yield "level", f"FL{level} is {change_ft:,} ft from FL{release.previous_level}, over its limit"


def open_levels(clearance: Clearance, airspace: Airspace, release: Release) -> list[int]:
    """Those that no rule on levels forbids."""
    along = _levels_along(clearance, airspace)
    levels = filter(along.is_surely_open, airspace.sector.levels)
    return [level for level in levels if not any(_check_own_limits(level, release))]
