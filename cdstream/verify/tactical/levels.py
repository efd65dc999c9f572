"""Holds a new tactical level change against its limits, and against the profile that should show it."""

from collections.abc import Iterator

import numpy as np

from cdstream.verify.clearances.levels import suits
from cdstream.verify.clearances.limits import Limits
from cdstream.verify.clearances.profiles import ON_PROFILE_FT, Profile
from cdstream.verify.faults import Finding
from cdstream.verify.geometry.filed_routes import Route
from cdstream.verify.geometry.tracks import BEARING
from cdstream.verify.geometry.trajectories import Trajectory
from cdstream.verify.memory.flights import Order
from cdstream.verify.tolerances import ROUNDING_S
from cdstream.wire.region import Region
from cdstream.wire.sector import Sector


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
        if held_s < sector.min_hold_s - ROUNDING_S:
            yield "level", f"its {order} holds for {held_s:.0f} s; the least is {sector.min_hold_s:g} s"
