"""Holds the legs of a tactical message against its route, and a new detour against its limits."""

import re
from collections.abc import Iterator, Sequence
from typing import Final

import numpy as np

from cdstream.verify.clearances.common_rules import check_boundary, check_turn
from cdstream.verify.clearances.limits import Limits
from cdstream.verify.faults import Finding, stamp
from cdstream.verify.geometry.airspace import Airspace
from cdstream.verify.geometry.filed_routes import Route
from cdstream.verify.geometry.surface import Surface
from cdstream.verify.geometry.tracks import END, LENGTH, START, Track, places
from cdstream.verify.geometry.trajectories import Trajectory
from cdstream.verify.memory.flights import Order, orders_of
from cdstream.verify.memory.heard import turn_deg
from cdstream.verify.tolerances import ROUNDING_S
from cdstream.wire.route_clearances import ArcRouteLeg, RouteClearance, RouteLeg

# Controllers turn by multiples of the first. Rounded ends may hide the second in a short leg's track.
_STEP_DEG, _ROUNDED_DEG = 5.0, 0.5
# The shortest legs are joined to their neighbours, which moves a corner by up to this.
_CORNER_S: Final = 0.3
# If the exit leaves less than this of a detour, its shape does not show.
_SHAPELESS_NMI: Final = 1.0
# An aircraft that is this near to its route needs no instruction to go back. Its `filed` begins where it is.
_ON_ROUTE_NMI: Final = 3.0
_LEAVES_ROUTE: Final = re.compile("Proceed direct|present track")


def check_on_route(
    message: RouteClearance, flown: Trajectory, filed: Route, plan: Route | None
) -> Iterator[Finding]:
    """That it goes on from its place, and by its filed points unless it is told otherwise."""
    if abs(filed.times_s[0] - flown.entry_s) <= ROUNDING_S:
        start = flown.places_at(filed.surface, filed.times_s[:1])[:, 0]
        if (off_nmi := float(filed.surface.measure(start, filed.points[0, 1:3])[1])) > _ON_ROUTE_NMI:
            yield "jump", f"its legs begin {off_nmi:.1f} nmi from where it is"
            return
    if message.unplanned or _LEAVES_ROUTE.search(message.instruction or ""):
        return
    middles_s = flown.tracks[:, [START, END]].mean(axis=1)
    for order in orders_of(message):
        if order.kind == "detour":
            # One that is under way ends on the flight plan's route, which `filed` then only cuts across to.
            is_known = plan is not None or order.start_s > flown.entry_s + _CORNER_S
            middles_s = middles_s[(middles_s < order.start_s) | ((middles_s > order.end_s) & is_known)]
    for time_s, place in zip(middles_s.tolist(), flown.places_at(filed.surface, middles_s).T, strict=True):
        if (off_nmi := min(route.nearest(place)[1] for route in (filed, plan or filed))) > _ON_ROUTE_NMI:
            yield (
                "manoeuvre",
                f"it is {off_nmi:.1f} nmi off its route at {stamp(time_s)}, and is not told to be",
            )
            return


def check_detour(
    order: Order, legs: Sequence[RouteLeg], flown: Trajectory, limits: Limits, airspace: Airspace
) -> Iterator[Finding]:
    sector, tracks = airspace.sector, flown.tracks
    rows = np.flatnonzero(
        (tracks[:, END] > order.start_s + _CORNER_S) & (tracks[:, START] < order.end_s - _CORNER_S)
    )
    if not len(rows) or abs(tracks[rows[0], START] - order.start_s) > _CORNER_S:
        yield "manoeuvre", f"it does not fly its {order}"
        return
    if tracks[rows, LENGTH].sum() < _SHAPELESS_NMI:
        return
    arcs = [leg for row in rows.tolist() if isinstance(leg := legs[row], ArcRouteLeg)]
    if (shape := "rf" if arcs else "heading") not in sector.detour_shapes or not limits.max_speed_change_pct:
        yield "turn", f"its {order} has the shape {shape!r}, which it may not be given"
    if arcs:
        # An arc is cut into legs where the speed changes.
        whole = {
            "angle_deg": round(sum(arc.angle_deg for arc in arcs) - 0.01, 3),
            "radius_nmi": max(arc.radius_nmi for arc in arcs),
        }
        yield from check_turn(arcs[0].model_copy(update=whole), sector, limits.plan)
    elif rows[0]:
        before, after = (Track(*tracks[row]) for row in (rows[0] - 1, rows[0]))
        turn = float(turn_deg(_last_track_deg(airspace.surface, before), after.bearing_deg))
        if abs(turn - _STEP_DEG * max(round(turn / _STEP_DEG), 1)) > _ROUNDED_DEG:
            yield "turn", f"its {order} turns by {turn:.1f}°, which is no multiple of {_STEP_DEG:g}°"
    others = [(Track(*row), row[START], row[END]) for row in np.delete(tracks, rows, axis=0).tolist()]
    ends = flown.places_at(airspace.surface, np.array([order.start_s, order.end_s]))
    chord = Track(*Route(airspace.surface, np.column_stack([[0.0, 1.0], ends.T, [0.0, 0.0]])).tracks[0])
    for row in rows:
        yield from check_boundary(Track(*tracks[row]), [*others, (chord, 0.0, 1.0)], airspace)


def _last_track_deg(surface: Surface, track: Track) -> float:
    return float(surface.measure(*places(surface, track, [track.end_s - 0.1, track.end_s]).T)[0])
