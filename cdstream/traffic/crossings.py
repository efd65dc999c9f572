"""Where and when flights cross a sector, and the releases that say so."""

from collections import Counter
from datetime import UTC, datetime, timedelta
from typing import Any, Final

import numpy as np
import polars as pl
import shapely
from numpy.typing import NDArray
from pydantic import ValidationError

from cdstream.airspace.ground import GEOD, METRES_PER_NMI, OUTLINE_STEP_NMI, Floats
from cdstream.wire.events import Release
from cdstream.wire.sector import MAX_REACH_NMI, Sector
from cdstream.wire.values import MAX_ID_LENGTH, LatLon

VERTICAL_MARGIN_FT: Final = 500.0
"""A sector reaches this far below its lowest level and above its highest."""
MAX_EXCURSION_S: Final = 600.0
"""A flight that is back inside within this time is weaving along the boundary: one crossing."""
MIN_LENGTH_IN_SEPARATIONS: Final = 2.0
MIN_STRAIGHTNESS: Final = 0.5
"""Entry to exit, as a share of the distance flown. Below this, a leg says little about the flight."""
_SHORT_STEP_NMI: Final = 2.0


def with_short_steps(flights: pl.DataFrame) -> pl.DataFrame:
    """Adds points on the geodesic between reports far apart, so that every step is straight on a chart."""
    lons, lats = flights["lon"].to_numpy(), flights["lat"].to_numpy()
    continues = np.diff(flights["flight"].to_numpy().astype(int), append=-1) == 0
    # A degree is at most 61 nmi, so the geodesic of most steps is never needed.
    at_most_nmi = 61 * (np.abs(np.diff(lons, append=0)) + np.abs(np.diff(lats, append=0)))
    long = np.flatnonzero(continues & (at_most_nmi > OUTLINE_STEP_NMI))
    bearings, metres = np.zeros((2, len(flights)))
    bearings[long], _, metres[long] = GEOD.inv(lons[long], lats[long], lons[long + 1], lats[long + 1])
    pieces = (metres // (OUTLINE_STEP_NMI * METRES_PER_NMI)).astype(int) + 1
    rows = np.repeat(np.arange(len(flights)), pieces)
    shares = (np.arange(len(rows)) - np.repeat(np.cumsum(pieces) - pieces, pieces)) / pieces[rows]
    lons, lats, added = lons[rows], lats[rows], shares > 0
    lons[added], lats[added], _ = GEOD.fwd(
        lons[added], lats[added], bearings[rows[added]], metres[rows[added]] * shares[added]
    )
    between = {name: _along(flights[name].to_numpy(), rows, shares) for name in ("time_s", "altitude_ft")}
    return flights.select("flight", "name")[rows].with_columns(lon=lons, lat=lats, **between)


def releases_in(sector: Sector, flights: pl.DataFrame, lead_s: float) -> tuple[list[Release], Counter[str]]:
    """A release for each crossing, in the order of entry, and why other flights have none."""
    over = _steps_over(sector, flights)
    floor_ft, ceiling_ft = _vertical_limits_ft(sector)
    within = over.filter(pl.col("altitude_ft").is_between(floor_ft, ceiling_ft))
    moving = flights.select("flight").filter(pl.col("flight").diff() == 0)
    stages = flights, moving, over, over.drop_nans("altitude_ft"), within
    counts = [stage["flight"].n_unique() for stage in stages]
    levels = f"FL{sector.levels[0]} to FL{sector.levels[-1]}"
    reasons = "with a single report", "outside the boundary", "no altitude", f"below or above {levels}"
    dropped = Counter(dict(zip(reasons, (-np.diff(counts)).tolist(), strict=True)))

    releases: dict[str, Release] = {}
    uses: Counter[str] = Counter()
    shortest_nmi = MIN_LENGTH_IN_SEPARATIONS * sector.separation_nmi
    for crossing in _crossings(sector, within).iter_rows(named=True):
        if crossing["direct_nmi"] < shortest_nmi:
            dropped[f"exit within {shortest_nmi:g} nmi of entry"] += 1
        elif crossing["direct_nmi"] < MIN_STRAIGHTNESS * crossing["flown_nmi"]:
            dropped["circled or turned back"] += 1
        else:
            flight_id = name = crossing["name"][: MAX_ID_LENGTH - 8]
            while flight_id in releases:
                uses[name] += 1
                flight_id = f"{name}-{uses[name] + 1}"
            try:
                releases[flight_id] = _release(sector, flight_id, crossing, lead_s)
            except (ValidationError, ValueError, OverflowError):
                dropped["speed or time outside a release's limits"] += 1
    return list(releases.values()), dropped


def _vertical_limits_ft(sector: Sector) -> tuple[float, float]:
    return sector.levels[0] * 100 - VERTICAL_MARGIN_FT, sector.levels[-1] * 100 + VERTICAL_MARGIN_FT


def _steps_over(sector: Sector, flights: pl.DataFrame) -> pl.DataFrame:
    """The steps inside the boundary, cut where they pass through it, the floor or the ceiling."""
    outline = sector.outline()
    area = shapely.Polygon(outline)
    shapely.prepare(area)
    space = sector.ground.to_space(flights.select("lon", "lat").to_numpy())
    chart, times_s, feet = space[:, :2], flights["time_s"].to_numpy(), flights["altitude_ft"].to_numpy()
    # The third axis keeps out the far side of the globe, which falls on the same part of the chart.
    low, high = outline.min(axis=0) - 2 * OUTLINE_STEP_NMI, outline.max(axis=0) + 2 * OUTLINE_STEP_NMI
    near = ((chart > low) & (chart < high)).all(axis=1) & (space[:, 2] > -MAX_REACH_NMI)
    steps = np.flatnonzero(near[:-1] & (np.diff(flights["flight"].to_numpy()) == 0))

    cuts = [(steps, np.zeros(len(steps))), _boundary_cuts(area, chart, steps)]
    for limit_ft in _vertical_limits_ft(sector):
        through = steps[(feet[steps] - limit_ft) * (feet[steps + 1] - limit_ft) < 0]
        cuts.append((through, (limit_ft - feet[through]) / (feet[through + 1] - feet[through])))
    rows, starts = (np.concatenate(part) for part in zip(*cuts, strict=True))
    order = np.lexsort((starts, rows))
    rows, starts = rows[order], starts[order]
    ends = np.where(np.diff(rows, append=-1) == 0, np.roll(starts, -1), 1.0)

    middles = (starts + ends) / 2
    inside = shapely.intersects_xy(area, *(_along(axis, rows, middles) for axis in chart.T)) & (ends > starts)
    rows, starts, middles, ends = rows[inside], starts[inside], middles[inside], ends[inside]
    series = {"x": chart[:, 0], "y": chart[:, 1], "s": times_s}
    return flights.select("flight", "name")[rows].with_columns(
        altitude_ft=_along(feet, rows, middles),
        **{f"entry_{name}": _along(values, rows, starts) for name, values in series.items()},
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
    following = values[np.minimum(rows + 1, len(values) - 1)]
    return np.where(shares > 0, values[rows] + shares * (following - values[rows]), values[rows])


def _crossings(sector: Sector, steps: pl.DataFrame) -> pl.DataFrame:
    """First entry to last exit of each visit, with the level at which it spent the longest."""
    levels = np.array(sector.levels)
    nearest = levels[np.searchsorted((levels[:-1] + levels[1:]) * 50, steps["altitude_ft"].to_numpy())]
    away_s = pl.col("entry_s") - pl.col("exit_s").shift()
    new_visit = (pl.col("flight").diff() != 0) | (away_s > MAX_EXCURSION_S)
    length_nmi = (
        (pl.col("exit_x") - pl.col("entry_x")) ** 2 + (pl.col("exit_y") - pl.col("entry_y")) ** 2
    ).sqrt()
    return (
        steps.with_columns(level=nearest, visit=new_visit.fill_null(True).cum_sum())
        .with_columns(at_level_s=(pl.col("exit_s") - pl.col("entry_s")).sum().over("visit", "level"))
        .group_by("visit")
        .agg(
            pl.col("name", "^entry_.*$").first(),
            pl.col("^exit_.*$").last(),
            pl.col("level").get(pl.col("at_level_s").round(3).arg_max()),
            flown_nmi=length_nmi.sum(),
        )
        .with_columns(direct_nmi=length_nmi)
        .sort(pl.col("entry_s").round(3), "name", "visit")
        .pipe(_with_coordinates, sector)
    )


def _with_coordinates(crossings: pl.DataFrame, sector: Sector) -> pl.DataFrame:
    return crossings.with_columns(
        pl.Series(end, sector.ground.from_chart(crossings[f"{end}_x", f"{end}_y"].to_numpy()).round(6))
        for end in ("entry", "exit")
    )


def _release(sector: Sector, flight_id: str, crossing: dict[str, Any], lead_s: float) -> Release:
    """The speed is the one that keeps the real exit time on a direct leg, whatever the aircraft reported."""
    entry, exit_ = (LatLon(lon=crossing[end][0], lat=crossing[end][1]) for end in ("entry", "exit"))
    _, length_nmi = sector.ground.course(entry.coordinates, exit_.coordinates)
    entry_time = datetime.fromtimestamp(round(crossing["entry_s"], 3), UTC)
    return Release(
        sector=sector.id,
        flight_id=flight_id,
        issued_at=entry_time - timedelta(seconds=lead_s),
        entry_time=entry_time,
        entry=entry,
        exit=exit_,
        speed_kt=round(length_nmi / (crossing["exit_s"] - crossing["entry_s"]) * 3600, 2),
        requested_level=crossing["level"],
    )
