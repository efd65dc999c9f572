"""The built-in rules. Each narrows a flight's options or widens its conflicts; the search knows none."""

import math
from collections.abc import Callable, Sequence
from typing import Final, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cdstream.airspace.arcs import widest_angle_deg
from cdstream.airspace.ground import Coordinates
from cdstream.airspace.polygons import excursion_nmi, trespassing
from cdstream.planner.options import SPARE_NMI, Options, OptionTable, Rule
from cdstream.wire.sector import HIGHEST_RVSM_LEVEL, RestrictedArea, Sector

# How much further outside the boundary than its direct leg an arc may be found to reach.
BOUNDARY_TOLERANCE_NMI: Final = 0.1
AREA_TOLERANCE_NMI: Final = 0.02
ROUTES_KNOWN: Final = 128

BuiltInRule: TypeAlias = Callable[[OptionTable], None]


def rules_of(sector: Sector, own_rules: Sequence[Rule]) -> list[BuiltInRule]:
    # Areas come last, because they depend on how uncertain the others have made the flight's time.
    return [
        time_uncertainty,
        allowed_levels,
        level_change,
        semicircular,
        turn_limits,
        within_boundary(sector),
        *own_rules,
        *(outside_area(sector, area) for area in sector.restricted),
    ]


def time_uncertainty(options: Options) -> None:
    own_s = options.release.time_uncertainty_s
    options.time_uncertainty_s = options.sector.time_uncertainty_s if own_s is None else own_s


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
        # Above FL410 the levels are 2,000 ft apart, and so alternate half as fast.
        levels = options.levels
        period = np.where(levels > HIGHEST_RVSM_LEVEL, 40, 20)
        eastbound = (options.track_deg - options.sector.dividing_track_deg) % 360 < 180
        east_level = (levels - HIGHEST_RVSM_LEVEL) % period < period / 2
        options.forbid(
            "for the opposite direction under the semicircular rule", levels=east_level != eastbound
        )


def turn_limits(options: OptionTable) -> None:
    own_deg = options.release.max_angle_deg
    limit_deg = min(
        widest_angle_deg(options.route, options.sector.min_radius_nmi), 90 if own_deg is None else own_deg
    )
    if limit_deg < options.sector.max_angle_deg:
        options.forbid("too tight a turn", angles=np.abs(options.angles_deg) > limit_deg)


def within_boundary(sector: Sector) -> BuiltInRule:
    outline = sector.outline()
    # A detailed boundary is slow to test, and amendments and the search for a delay ask again.
    known: dict[tuple[Coordinates, Coordinates], NDArray[np.bool_]] = {}

    def rule(options: OptionTable) -> None:
        ends = options.release.entry.coordinates, options.release.exit.coordinates
        if ends not in known:
            if len(known) == ROUTES_KNOWN:
                del known[next(iter(known))]
            route, widest = options.route, options.widest
            limit_nmi = excursion_nmi(route, outline) + 1e-6
            known[ends] = trespassing(
                route, widest, outline, 1.0, limit_nmi, BOUNDARY_TOLERANCE_NMI, -math.inf, math.inf
            )
            known[ends][widest] = False
        options.forbid("outside the sector", angles=known[ends])

    return rule


def outside_area(sector: Sector, area: RestrictedArea) -> BuiltInRule:
    outline = sector.outline(area)
    levels = [area.levels is None or level in area.levels for level in sector.levels]
    start_s = area.start.timestamp() if area.start else -math.inf
    end_s = area.end.timestamp() if area.end else math.inf

    def rule(options: OptionTable) -> None:
        route, off_s = options.route, options.time_uncertainty_s
        limit_nmi = -(SPARE_NMI + AREA_TOLERANCE_NMI + route["error_nmi"])
        entering = trespassing(
            route,
            options.widest,
            outline,
            -1.0,
            limit_nmi,
            AREA_TOLERANCE_NMI,
            start_s - off_s,
            end_s + off_s,
        )
        options.forbid(f"through restricted area {area.id}", levels=levels, angles=entering, area=area)

    return rule
