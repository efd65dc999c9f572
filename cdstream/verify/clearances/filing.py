"""Whether a message's `filed` is its flight plan, from the aircraft's place on."""

from typing import Final

import numpy as np

from cdstream.verify.faults import stamp
from cdstream.verify.geometry.filed_routes import Route
from cdstream.verify.geometry.pieces import Indices
from cdstream.verify.geometry.surface import Floats, Surface
from cdstream.verify.tolerances import LEG_TOLERANCE_NMI

# A point that is this near in time to another may be left out.
_LEAST_LEG_S: Final = 3.0
# So short a `filed` may show only how an aircraft beside its route cuts across to a point ahead.
_CUT_ACROSS_S: Final = 120.0
# An aircraft turns for its next leg up to this long before a point.
_TURNING_S: Final = 30.0
# What rounding may hide.
_SAME_PLACE, _SAME_S, _SAME_FT, _SAME_SPEED_SHARE = 1e-6, 0.01, 1.0, 0.01


def unlike_its_plan(surface: Surface, filed: Floats, plan: Floats) -> str | None:
    """What is wrong, if anything. It goes direct to a filed point, and on as filed but for one lateness."""
    rows, columns = _shared(filed, plan)
    if not len(rows):
        return None if filed[-1, 0] - filed[0, 0] < _CUT_ACROSS_S else "has no point of its flight plan"
    first, goal = rows[0], columns[0]
    if first > goal + 2:
        return f"has {first} points before the first of its flight plan"
    skipped = np.setdiff1d(np.arange(goal, columns[-1]), columns)
    if rows[-1] - first + 1 > len(rows) or rows[-1] < len(filed) - 1:
        return "has a point that was not filed, or is not timed as filed"
    if (plan[skipped, 0] > plan[goal, 0] + _LEAST_LEG_S).any():
        return "leaves out a point of its flight plan"
    if (off := np.abs(filed[rows, 3] - plan[columns, 3]) > _SAME_FT).any():
        row, column = rows[off][0], columns[off][0]
        return (
            f"has {filed[row, 3]:,.0f} ft at {stamp(filed[row, 0])}, where {plan[column, 3]:,.0f} was filed"
        )
    return (
        _unlike_the_part_before(Route(surface, filed[: first + 1]), Route(surface, plan), goal)
        if first
        else None
    )


def _unlike_the_part_before(head: Route, plan: Route, goal: int) -> str | None:
    """`head` runs from the aircraft to that point of the plan, for a part of about its duration."""
    direct, to_s, taken_s = (
        Route(head.surface, head.points[[0, -1]]),
        plan.times_s[goal],
        np.ptp(head.times_s),
    )
    if any(direct.nearest(place)[1] > LEG_TOLERANCE_NMI for place in head.points[1:-1, 1:3]):
        return "turns at a point that was not filed"
    from_s = max(to_s - 2 * taken_s - _LEAST_LEG_S, plan.times_s[0])
    legs = plan.legs_between(from_s, to_s)
    filed_ft, filed_kt = plan.profile(from_s, to_s)[:, 1], plan.speeds_kt[legs]
    off = np.abs(head.altitudes_ft.clip(filed_ft.min(), filed_ft.max()) - head.altitudes_ft) > _SAME_FT
    if off.any():
        return (
            f"has {head.altitudes_ft[off][0]:,.0f} ft at {stamp(head.times_s[off][0])}, which was not filed"
        )
    speed_kt = 3600 * head.along_nmi[-1] / taken_s
    if abs(speed_kt / np.clip(speed_kt, filed_kt.min(), filed_kt.max()) - 1) > _SAME_SPEED_SHARE:
        return f"goes on at {speed_kt:.0f} kt, which was not filed"
    # It may cut across the points that it passes by, but keeps their altitudes.
    abeam_s, off_nmi = Route(head.surface, plan.points[legs.start : legs.stop + 1]).nearest(
        head.points[0, 1:3]
    )
    ahead_s = max(abeam_s, to_s - taken_s) + _TURNING_S + 2 * 3600 * off_nmi / speed_kt
    for altitude_ft in plan.altitudes_ft[(plan.times_s > ahead_s) & (plan.times_s < to_s - _LEAST_LEG_S)]:
        if np.abs(head.altitudes_ft - altitude_ft).min() > _SAME_FT:
            return f"leaves out a filed point at {altitude_ft:,.0f} ft"
    return None


def lateness_s(filed: Floats, plan: Floats) -> float | None:
    """How much later than filed it passes the points of its flight plan. None if it has none of them."""
    rows, columns = _shared(filed, plan)
    return float(filed[rows[-1], 0] - plan[columns[-1], 0]) if len(rows) else None


def _shared(filed: Floats, plan: Floats) -> tuple[Indices, Indices]:
    """The most points that both have at one lateness, since a route may pass a place twice."""
    rows, columns = np.nonzero((np.abs(filed[:, None, 1:3] - plan[:, 1:3]) <= _SAME_PLACE).all(axis=2))
    if not len(rows):
        return rows, columns
    late_s = filed[rows, 0] - plan[columns, 0]
    same = np.abs(late_s[rows == rows[-1], None] - late_s) <= _SAME_S
    chosen = same[len(same) - 1 - same.sum(axis=1)[::-1].argmax()]
    return rows[chosen], columns[chosen]
