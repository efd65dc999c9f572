"""Holds the profile of a tactical message against its level changes, and a new one against its limits."""

from collections.abc import Iterator
from typing import Final

import numpy as np

from cdstream.verify.clearances.levels import suits
from cdstream.verify.clearances.limits import Limits
from cdstream.verify.clearances.profiles import ON_PROFILE_FT, Profile
from cdstream.verify.faults import Finding, stamp
from cdstream.verify.geometry.filed_routes import Route
from cdstream.verify.geometry.tracks import BEARING
from cdstream.verify.geometry.trajectories import Trajectory
from cdstream.verify.memory.conformance import ALTITUDE_TOLERANCE_FT
from cdstream.verify.memory.flights import Order, orders_of
from cdstream.verify.tolerances import ROUNDING_S
from cdstream.wire.region import Region
from cdstream.wire.route_clearances import RouteClearance
from cdstream.wire.sector import Sector

# On a detour or a shortcut, which part of its route a flight is passing is known only to within this.
_ABEAM_S: Final = 180.0


def check_none_unlisted(message: RouteClearance, flown: Trajectory, filed: Route) -> Iterator[Finding]:
    """A level that it holds is filed there or later, is given, or is the one that it first makes for."""
    (times_s, altitudes_ft), words = flown.profile.T, message.instruction or ""
    if message.unplanned or "present track" in words or "present altitude" in words:
        return
    given, held = {each.level for each in orders_of(message)}, np.flatnonzero(np.diff(altitudes_ft) == 0) + 1
    for row in held[int(altitudes_ft[0] != altitudes_ft[1]) :].tolist():
        abeam_s = filed.nearest(flown.places_at(filed.surface, times_s[row : row + 1])[:, 0])[0]
        filed_ft, level = (
            filed.profile(abeam_s - _ABEAM_S, max(abeam_s, filed.times_s[-1]))[:, 1],
            round(altitudes_ft[row] / 100),
        )
        is_filed = (
            filed_ft.min() - ALTITUDE_TOLERANCE_FT
            <= altitudes_ft[row]
            <= filed_ft.max() + ALTITUDE_TOLERANCE_FT
        )
        if not (is_filed or level in given or f"level {level:03d}" in words):
            yield (
                "profile",
                f"it holds FL{level} until {stamp(times_s[row])}, which is neither filed nor given",
            )
            return


def check_level_change(
    order: Order, flown: Trajectory, filed: Route, limits: Limits, sector: Sector, *, is_cut_short: bool
) -> Iterator[Finding]:
    """One `is_cut_short` if the next begins as it ends."""
    if order.level is None or order.level not in sector.levels:
        yield "level", f"its {order} is not to a level of the sector"
        return
    level_ft, tracks_deg = 100 * order.level, [*flown.tracks[:, BEARING], *filed.tracks[:, BEARING]]
    if not isinstance(sector, Region) and not any(suits(order.level, each, sector) for each in tracks_deg):
        yield "level", f"FL{order.level} is for none of its tracks"
    if level_ft > limits.ceiling_ft:
        yield "profile", f"it goes up to {level_ft:,.0f} ft; the limit is {limits.ceiling_ft:,.0f} ft"

    times_s, altitudes_ft = flown.profile_between(max(order.start_s, flown.entry_s), order.end_s).T
    for change_ft, minutes in zip(np.diff(altitudes_ft), np.diff(times_s) / 60, strict=True):
        verb, limit_fpm = ("climbs", limits.climb_fpm) if change_ft > 0 else ("descends", limits.descent_fpm)
        if abs(change_ft) > limit_fpm * minutes + ON_PROFILE_FT:
            yield (
                "profile",
                f"it {verb} at {abs(change_ft) / minutes:,.0f} ft a minute; the limit is {limit_fpm:,.0f}",
            )
    to_go_ft = np.abs(altitudes_ft - level_ft)
    if (np.diff(to_go_ft) > ON_PROFILE_FT).any() or to_go_ft[-1] >= max(to_go_ft[0], ON_PROFILE_FT):
        yield "manoeuvre", f"it does not fly its {order}"
    elif order.end_s < flown.exit_s - ROUNDING_S and not is_cut_short:
        held_s = Profile(flown.profile, filed, flown).held_s(order.level, order.start_s, order.end_s)
        # Its profile does not show how long it has been at a level that it enters on.
        held_s += max(flown.entry_s - order.start_s, 0.0) if to_go_ft[0] <= ON_PROFILE_FT else 0.0
        if held_s < sector.min_hold_s - ROUNDING_S:
            yield "level", f"its {order} holds for {held_s:.0f} s; the least is {sector.min_hold_s:g} s"
