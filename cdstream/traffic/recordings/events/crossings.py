"""Where and when flights cross a sector."""

from collections import Counter
from typing import Final, NamedTuple

import numpy as np
import polars as pl
import shapely
from numpy.typing import NDArray

from cdstream.airspace.ground import EQUATORIAL_RADIUS_NMI, GEOD, METRES_PER_NMI, OUTLINE_STEP_NMI, Floats
from cdstream.traffic.geodesics import in_steps
from cdstream.traffic.recordings.steps import row_ranges, starts, timeline_s
from cdstream.wire.sector import LEVEL_REACH_FT, Sector
from cdstream.wire.values import MAX_ID_LENGTH

MAX_EXCURSION_S: Final = 600.0
"""A flight that is back inside within this time is weaving along the boundary: one crossing."""
# Why a flight has no crossing: the keys of `Crossings.dropped`, or for the last its start.
OUTSIDE: Final = "outside the boundary"
SINGLE_REPORT: Final = "with a single report"
NO_ALTITUDE: Final = "no altitude"
OTHER_LEVELS: Final = "below or above"

# A step up to this long is cut at the boundary only if its ends are on different sides.
_SHORT_STEP_NMI: Final = 2.0
# A flight is level if it climbs or descends less than this: three of ADS-B's steps of 25 ft in that time.
_LEVEL_FOR_S: Final = 45.0
_LEVEL_WITHIN_FPM: Final = 100.0


class Crossings(NamedTuple):
    """What `crossings_of` finds in one sector."""

    steps: pl.DataFrame
    """The steps inside the sector, numbered by `crossing`. Each starts at `entry_x`, `entry_y` (nmi on the
    sector's chart), `entry_s` and `entry_ft`, and ends at `exit_x` and so on."""
    dropped: Counter[str]
    """Why other flights have no crossing."""


def with_level_flight(flights: pl.DataFrame) -> pl.DataFrame:
    """Adds `held_ft`: the altitude held on the step from this report to the next, or null if none is.

    Between reports far apart it is the higher of the two, and never one that was only passed through.
    """
    ranges = row_ranges(flights["flight"])
    times_s, feet = timeline_s(flights["time_s"].to_numpy(), ranges), flights["altitude_ft"].to_numpy()
    rows, (firsts, ends) = np.arange(len(flights)), np.repeat(ranges, ranges[:, 1] - ranges[:, 0], axis=0).T
    following = np.minimum(rows + 1, ends - 1)
    ahead = np.minimum(np.searchsorted(times_s, times_s + _LEVEL_FOR_S), ends - 1)
    behind = np.maximum(np.searchsorted(times_s, times_s[following] - _LEVEL_FOR_S, "right") - 1, firsts)
    level = np.zeros(len(flights), bool)
    for start, stop in ((rows, ahead), (behind, following)):
        taken_s = times_s[stop] - times_s[start]
        steady = np.abs(feet[stop] - feet[start]) <= _LEVEL_WITHIN_FPM / 60 * taken_s
        level |= steady & (taken_s >= _LEVEL_FOR_S) & (following > rows)
    higher_ft = pl.max_horizontal("altitude_ft", pl.col("altitude_ft").shift(-1))
    return flights.with_columns(held_ft=pl.when(pl.Series(level)).then(higher_ft))


def with_short_steps(flights: pl.DataFrame) -> pl.DataFrame:
    """Adds points on the geodesic between reports far apart, so that every step is straight on a chart."""
    lons, lats = flights["lon"].to_numpy(), flights["lat"].to_numpy()
    continues = np.diff(flights["flight"].to_numpy().astype(int), append=-1) == 0
    # A degree is at most 61 nmi, so the geodesic of most steps is never needed.
    at_most_nmi = 61 * (np.abs(np.diff(lons, append=0)) + np.abs(np.diff(lats, append=0)))
    long = np.flatnonzero(continues & (at_most_nmi > OUTLINE_STEP_NMI))
    bearings, metres = np.zeros((2, len(flights)))
    bearings[long], _, metres[long] = GEOD.inv(lons[long], lats[long], lons[long + 1], lats[long + 1])
    rows, shares, _ = in_steps(metres, OUTLINE_STEP_NMI * METRES_PER_NMI)
    lons, lats, added = lons[rows], lats[rows], shares > 0
    lons[added], lats[added], _ = GEOD.fwd(
        lons[added], lats[added], bearings[rows[added]], metres[rows[added]] * shares[added]
    )
    between = {name: _along(flights[name].to_numpy(), rows, shares) for name in ("time_s", "altitude_ft")}
    return flights[rows].with_columns(lon=lons, lat=lats, **between)


def crossings_of(sector: Sector, flights: pl.DataFrame) -> Crossings:
    """`flights` is as `with_short_steps` gives it. A crossing runs from a first entry to a last exit."""
    over = _steps_over(sector, flights)
    altitude_ft = (pl.col("entry_ft") + pl.col("exit_ft")) / 2
    within = over.filter(altitude_ft.is_between(*vertical_limits_ft(sector)))
    moving = flights.select("flight").filter(pl.col("flight").diff() == 0)
    # Each stage holds some of the flights of the one before. Those that it lacks were lost for one reason.
    stages = flights, moving, over, over.filter(altitude_ft.is_not_nan()), within
    counts = [stage["flight"].n_unique() for stage in stages]
    levels = f"{OTHER_LEVELS} FL{sector.levels[0]} to FL{sector.levels[-1]}"
    dropped = Counter(
        dict(zip((SINGLE_REPORT, OUTSIDE, NO_ALTITUDE, levels), (-np.diff(counts)).tolist(), strict=True))
    )
    away_s = pl.col("entry_s") - pl.col("exit_s").shift()
    return Crossings(
        within.with_columns(crossing=(starts("flight") | (away_s > MAX_EXCURSION_S)).cum_sum()), dropped
    )


def summarised(steps: pl.DataFrame) -> pl.DataFrame:
    """A row for each crossing, in the order of entry, under the `name` that it had for the longest."""
    length_nmi = (
        (pl.col("exit_x") - pl.col("entry_x")) ** 2 + (pl.col("exit_y") - pl.col("entry_y")) ** 2
    ).sqrt()
    return (
        steps.with_columns(named_s=(pl.col("exit_s") - pl.col("entry_s")).sum().over("crossing", "name"))
        .group_by("crossing")
        .agg(
            pl.col("flight", "^entry_.*$").first(),
            pl.col("^exit_.*$").last(),
            pl.col("name").get(pl.col("named_s").arg_max()),
            flown_nmi=length_nmi.sum(),
        )
        .with_columns(direct_nmi=length_nmi)
        .sort(pl.col("entry_s").round(3), "name", "crossing")
    )


class FlightIds:
    """Gives each crossing of a sector an id of its own: the name, then the name with -2, -3 and so on."""

    def __init__(self) -> None:
        self._taken: set[str] = set()
        self._uses: Counter[str] = Counter()

    def take(self, name: str) -> str:
        # Leaves room for the number.
        flight_id = name = name[: MAX_ID_LENGTH - 8]
        while flight_id in self._taken:
            self._uses[name] += 1
            flight_id = f"{name}-{self._uses[name] + 1}"
        self._taken.add(flight_id)
        return flight_id


def vertical_limits_ft(sector: Sector) -> tuple[float, float]:
    return sector.levels[0] * 100 - LEVEL_REACH_FT, sector.levels[-1] * 100 + LEVEL_REACH_FT


def _steps_over(sector: Sector, flights: pl.DataFrame) -> pl.DataFrame:
    """The steps inside the boundary, cut where they pass through it, the floor or the ceiling."""
    rings = [shapely.Polygon(outline) for outline in sector.outlines()]
    shapely.prepare(rings)
    space = sector.ground.to_space(flights.select("lon", "lat").to_numpy())
    chart, times_s, feet = space[:, :2], flights["time_s"].to_numpy(), flights["altitude_ft"].to_numpy()
    corners = shapely.get_coordinates(rings)
    low, high = corners.min(axis=0) - 2 * OUTLINE_STEP_NMI, corners.max(axis=0) + 2 * OUTLINE_STEP_NMI
    # The third axis keeps out the far side of the globe, which falls on the same part of the chart.
    near = ((chart > low) & (chart < high)).all(axis=1) & (space[:, 2] > -EQUATORIAL_RADIUS_NMI)
    steps = np.flatnonzero(near[:-1] & (np.diff(flights["flight"].to_numpy()) == 0))

    cuts = [(steps, np.zeros(len(steps))), *(_boundary_cuts(ring, chart, steps) for ring in rings)]
    for limit_ft in vertical_limits_ft(sector):
        through = steps[(feet[steps] - limit_ft) * (feet[steps + 1] - limit_ft) < 0]
        cuts.append((through, (limit_ft - feet[through]) / (feet[through + 1] - feet[through])))
    rows, begins = (np.concatenate(part) for part in zip(*cuts, strict=True))
    order = np.lexsort((begins, rows))
    rows, begins = rows[order], begins[order]
    ends = np.where(np.diff(rows, append=-1) == 0, np.roll(begins, -1), 1.0)

    middles = [_along(axis, rows, (begins + ends) / 2) for axis in chart.T]
    inside = np.logical_xor.reduce([shapely.intersects_xy(ring, *middles) for ring in rings]) & (
        ends > begins
    )
    rows, begins, ends = rows[inside], begins[inside], ends[inside]
    labels: pl.DataFrame = flights.drop("lon", "lat", "time_s", "altitude_ft")[rows]
    series = {"x": chart[:, 0], "y": chart[:, 1], "s": times_s, "ft": feet}
    return labels.with_columns(
        **{f"entry_{name}": _along(values, rows, begins) for name, values in series.items()},
        **{f"exit_{name}": _along(values, rows, ends) for name, values in series.items()},
    )


def _boundary_cuts(
    area: shapely.Polygon, chart: Floats, steps: NDArray[np.intp]
) -> tuple[NDArray[np.intp], Floats]:
    """Each meeting of a step with the boundary: the step, and the share of it flown by then."""
    before, after = chart[steps], chart[steps + 1]
    changes_side = shapely.intersects_xy(area, before) != shapely.intersects_xy(area, after)
    # A long step can clip the sector with both its ends outside.
    suspect = changes_side | (np.linalg.norm(after - before, axis=1) > _SHORT_STEP_NMI)
    steps, lines = steps[suspect], np.stack([before[suspect], after[suspect]], axis=1)
    ring = shapely.get_coordinates(area)
    edges = np.stack([ring[:-1], ring[1:]], axis=1)
    tree = shapely.STRtree(shapely.linestrings(edges))  # type: ignore[arg-type]
    line, edge = tree.query(np.asarray(shapely.linestrings(lines)), predicate="intersects")

    def side(points: Floats) -> Floats:
        (east, north), (x, y) = (edges[edge, 1] - edges[edge, 0]).T, (points - edges[edge, 0]).T
        return np.asarray(east * y - north * x)

    first, last = side(lines[line, 0]), side(lines[line, 1])
    across = first != last
    return steps[line[across]], np.clip(first[across] / (first - last)[across], 0, 1)


def _along(values: Floats, rows: NDArray[np.intp], shares: Floats) -> Floats:
    """The values at these shares of the way from each row to the next."""
    following = values[np.minimum(rows + 1, len(values) - 1)]
    return np.where(shares > 0, values[rows] + shares * (following - values[rows]), values[rows])
