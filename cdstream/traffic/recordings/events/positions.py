"""A recorded flight's own reports, as the positions that follow its flight plan."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime

import numpy as np
import polars as pl

from cdstream.traffic.recordings.events.flown_routes import FlownPlan
from cdstream.traffic.recordings.steps import rows_by_flight
from cdstream.traffic.units import signed_lon
from cdstream.wire.reports import PositionReport
from cdstream.wire.routes import timed_route


def positions_along(
    plans: Sequence[FlownPlan], flights: pl.DataFrame, interval_s: float
) -> Iterator[PositionReport]:
    """The first report of each interval, between the ends of each route. None is made up for a gap.

    `flights` is as `Cleaner.flights` gives it.
    """
    flights = flights.filter(pl.col("altitude_ft").is_not_nan())
    ranges = rows_by_flight(flights)
    # Rounded as the waypoints are, so that the report at a route's end counts as within it.
    rounded = pl.col("time_s").round(3), pl.col("lon", "lat").round(6), pl.col("altitude_ft").round()
    reports = flights.select(*rounded).to_numpy()
    for flight, plan in plans:
        track = reports[slice(*ranges[flight])]
        first_s, last_s = timed_route(plan).times_s[[0, -1]]
        track = track[(first_s <= track[:, 0]) & (track[:, 0] <= last_s)]
        _, chosen = np.unique((track[:, 0] - first_s).round(3) // interval_s, return_index=True)
        for time_s, lon, lat, altitude_ft in track[chosen].tolist():
            yield PositionReport(
                sector=plan.sector,
                flight_id=plan.flight_id,
                issued_at=datetime.fromtimestamp(time_s, UTC),
                lat=lat,
                lon=signed_lon(lon),
                altitude_ft=altitude_ft,
            )
