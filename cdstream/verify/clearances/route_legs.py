"""Holds the legs of a route clearance against themselves, each other and the filed route."""

from collections.abc import Iterator, Sequence
from typing import Final

import numpy as np

from cdstream.verify.clearances.common_rules import check_arc, check_boundary, check_length, check_turn
from cdstream.verify.clearances.limits import Limits
from cdstream.verify.faults import Finding, stamp
from cdstream.verify.geometry.airspace import Airspace
from cdstream.verify.geometry.filed_routes import Route
from cdstream.verify.geometry.footprints import Stretch
from cdstream.verify.geometry.least_distance import ROUNDING_FT
from cdstream.verify.geometry.members import BORDER_NMI
from cdstream.verify.geometry.pieces import Flags
from cdstream.verify.geometry.surface import Floats, surface_of
from cdstream.verify.geometry.tracks import END, LENGTH, START, Track, leg_ends, places
from cdstream.verify.geometry.trajectories import Trajectory, whole_of
from cdstream.verify.tolerances import LEG_TOLERANCE_NMI, ROUNDING_S
from cdstream.wire.route_clearances import ArcRouteLeg, RouteLeg

ON_ROUTE_NMI: Final = LEG_TOLERANCE_NMI
# An end of a route that is less than this far outside the sector is planned with the rest.
_NOT_CUT_OFF_NMI: Final = 1.0
# By rounding, a detour may be this much too long, and reach this far into the next filed leg.
_ROUNDED_NMI, _OVERLAP_S = 0.002, 0.1


def check_legs(
    legs: Sequence[RouteLeg], tracks: Floats, route: Route, filed: Trajectory
) -> Iterator[Finding]:
    """Each leg is what it says, and starts and ends on the route, on time."""
    surface, (entries, exits) = route.surface, leg_ends(legs)
    yield from check_legs_as_stated(legs, tracks, filed)
    ends = np.concatenate([entries, exits])
    off_nmi = surface.measure(ends[:, 1:].T, route.places_at(ends[:, 0]))[1]
    if off_nmi.max() > ON_ROUTE_NMI:
        when = stamp(ends[off_nmi.argmax(), 0])
        yield "route", f"a leg ends {off_nmi.max():.2f} nmi from where the flight plan is then, {when}"


def check_legs_as_stated(legs: Sequence[RouteLeg], tracks: Floats, flown: Trajectory) -> Iterator[Finding]:
    """Each leg is what it says, and starts when and where the last one ends."""
    entries, exits = leg_ends(legs)
    late_s = np.append(entries[:, 0], flown.exit_s) - np.append(flown.entry_s, exits[:, 0])
    gaps_nmi = surface_of(legs[0].entry).measure(exits[:-1, 1:].T, entries[1:, 1:].T)[1]
    if np.abs(late_s).max() > ROUNDING_S or (gaps_nmi > 2 * ON_ROUTE_NMI).any():
        yield "leg", "its legs do not follow each other from entry_time to exit_time"
    for leg, row in zip(legs, tracks.tolist(), strict=True):
        yield from check_length(leg.length_nmi, row[LENGTH])
        hours = (row[END] - row[START]) / 3600
        if abs(leg.speed_kt * hours - row[LENGTH]) > LEG_TOLERANCE_NMI + 2e-4 * row[LENGTH]:
            yield "leg", f"the leg is flown at {row[LENGTH] / hours:.1f} kt, not {leg.speed_kt}"
        if isinstance(leg, ArcRouteLeg):
            yield from check_arc(leg.entry, leg.exit, leg, Track(*row))


def strays(legs: Sequence[RouteLeg], tracks: Floats, route: Route) -> Flags:
    """Which legs leave the route: the arcs, and those that are elsewhere at the time of a filed point."""
    off = np.array([isinstance(leg, ArcRouteLeg) for leg in legs])
    leg = tracks[1:, START].searchsorted(route.times_s)
    passed = (route.times_s > tracks[leg, START]) & (route.times_s < tracks[leg, END] - ROUNDING_S)
    if passed.any():
        there = places(route.surface, tracks[leg[passed]].T, route.times_s[passed])
        off_nmi = route.surface.measure(there, route.points[passed, 1:3].T)[1]
        off[leg[passed][off_nmi > ON_ROUTE_NMI]] = True
    return off


def check_detour(
    leg: RouteLeg, track: Track, route: Route, filed: Trajectory, limits: Limits, airspace: Airspace
) -> Iterator[Finding]:
    limit_pct, hours = limits.max_speed_change_pct, (track.end_s - track.start_s) / 3600
    replaced_kt = route.speeds_kt[route.legs_between(track.start_s + _OVERLAP_S, track.end_s - _OVERLAP_S)]
    changes_pct = 100 * (track.length_nmi / hours / replaced_kt - 1)
    worst_pct = changes_pct[np.abs(changes_pct).argmax()]
    if abs(worst_pct) > limit_pct + 100 * _ROUNDED_NMI / max(track.length_nmi, 1e-9) or not limit_pct:
        yield "route", f"a detour changes the speed by {worst_pct:+.2f}%; the limit is {limit_pct:g}%"
    if isinstance(leg, ArcRouteLeg):
        yield from check_turn(leg, airspace.sector, limits.plan)
    yield from check_boundary(track, _stretches(route, filed.entry_s, filed.exit_s), airspace)


def check_planned_part(
    route: Route, filed: Trajectory, airspace: Airspace, *, resumed: bool
) -> Iterator[Finding]:
    """That it runs from the route's first entry into any member to its last exit.

    A route that is `resumed` between the two may begin outside.
    """
    members, whole = airspace.members, whole_of(route, filed)
    for from_s, to_s in (route.times_s[0], filed.entry_s), (filed.exit_s, route.times_s[-1]):
        if to_s - from_s > ROUNDING_S and members.along(whole, from_s, to_s).surely_in.any():
            yield "route", "it is in the sector before its entry_time or after its exit_time"
            return
    from_report = resumed and filed.entry_s <= route.times_s[0] + ROUNDING_S
    ends_s = np.array([filed.exit_s] if from_report else [filed.entry_s, filed.exit_s])
    ends = route.places_at(ends_s), route.altitudes_at(ends_s)
    if not members.contain(*ends, _NOT_CUT_OFF_NMI + BORDER_NMI, ROUNDING_FT).all():
        yield "route", "it is outside the sector at its entry_time or its exit_time"


def _stretches(route: Route, from_s: float, to_s: float) -> Iterator[Stretch]:
    if to_s - from_s > ROUNDING_S:
        for row in route.tracks[route.legs_between(from_s, to_s)].tolist():
            yield Track(*row), max(row[START], from_s), min(row[END], to_s)
