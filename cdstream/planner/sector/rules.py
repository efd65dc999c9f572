"""The built-in rules, written as a user's would be. The search knows none of them.

The limits of a turn, the boundary and restricted areas are no rules: the kernels apply them, and only
to the candidates that the search tries.
"""

from typing import Final

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cdstream.planner.sector.options import Mask, Options, RouteOptions, RouteRule, Rule
from cdstream.wire.sector import HIGHEST_RVSM_LEVEL, Sector


def allowed_levels(options: Options) -> None:
    if allowed := options.release.allowed_levels:
        banned = [level not in allowed for level in options.sector.levels]
        options.forbid("not among its allowed levels", levels=banned)


def level_change(options: Options) -> None:
    previous, limit_ft = options.release.previous_level, options.release.max_level_change_ft
    if previous is not None and limit_ft is not None:
        too_far = np.abs(options.levels - previous) * 100 > limit_ft
        options.forbid(f"more than {limit_ft:,.0f} ft from FL{previous:03d}", levels=too_far)


def semicircular(options: Options) -> None:
    if options.sector.level_rule == "semicircular":
        opposite = for_eastbound(options.levels) != is_eastbound(options.sector, options.track_deg)
        options.forbid("for the opposite direction under the semicircular rule", levels=opposite)


def semicircular_route(options: RouteOptions) -> None:
    if options.sector.level_rule == "semicircular":
        levels, legs = for_eastbound(options.levels), is_eastbound(options.sector, options.tracks_deg)
        options.close_levels(levels, legs=~legs)
        options.close_levels(~levels, legs=legs)


def is_eastbound(sector: Sector, tracks_deg: ArrayLike) -> Mask:
    eastbound: Mask = np.subtract(tracks_deg, sector.dividing_track_deg) % 360 < 180
    return eastbound


def for_eastbound(levels: NDArray[np.int64]) -> Mask:
    # Above FL410 the levels are 2,000 ft apart, and so alternate half as fast.
    period = np.where(levels > HIGHEST_RVSM_LEVEL, 40, 20)
    return (levels - HIGHEST_RVSM_LEVEL) % period < period / 2


RULES: Final[tuple[Rule, ...]] = allowed_levels, level_change, semicircular
ROUTE_RULES: Final[tuple[RouteRule, ...]] = (semicircular_route,)
