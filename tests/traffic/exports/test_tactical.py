"""A flight whose last message covers only the rest of its way is exported whole."""

import csv
import io
import json

import numpy as np
import pytest
import shapely

from cdstream.traffic.exports.bluesky import to_scenario
from cdstream.traffic.exports.flights import last_revisions
from cdstream.traffic.exports.geojson import to_geojson
from cdstream.traffic.exports.table import to_csv
from tests.support.tactical import predicted, vectored


def row_of(*revisions):
    (row,) = csv.DictReader(io.StringIO(to_csv(last_revisions(revisions))))
    return row, shapely.get_coordinates(shapely.from_wkt(row["route"]), include_z=True, include_m=True)


def test_the_table_has_the_way_from_the_entry_and_each_manoeuvre_once():
    row, points = row_of(*vectored())
    assert (row["entry_time"], row["entry_x"], row["revision"]) == ("2026-01-01T12:00:00Z", "-30.0", "3")
    assert (row["manoeuvres"], row["cost"], row["length_nmi"], row["level"]) == (
        "detour",
        "9.0",
        "68.0",
        "300",
    )
    # The 20 s that it lost are spread over the 160 s before its report.
    expected = [
        (-30, 0, 0),
        (-24, 0, 60),
        (-18, 0, 127.5),
        (-10, 6, 240),
        (-2, 12, 340),
        (14, 0, 540),
        (30, 0, 700),
    ]
    assert points[:, [0, 1, 3]] == pytest.approx(np.array(expected))


def test_the_map_and_the_scenario_start_at_the_entry_too():
    flights = last_revisions(vectored())
    (feature,) = json.loads(to_geojson(flights, (0, 0)))["features"]
    assert feature["properties"]["times"][0] == "2026-01-01T12:00:00.000Z"
    assert feature["geometry"]["coordinates"][0][0] == pytest.approx(-0.499, abs=0.001)
    lines = to_scenario(flights, (0, 0)).splitlines()
    assert ("12:00:00Z" in lines[0], lines[-1]) == (True, "00:11:40.00>DEL A")


def test_an_aircraft_that_strayed_does_not_jump_and_one_without_a_plan_is_marked():
    first = predicted("X", (-30, 0, 0, 30_000), (-11, 0, 190, 30_000), (30, 0, 600, 30_000), unplanned=True)
    row, points = row_of(
        first, predicted("X", (-10, 4, 200, 31_000), (30, 4, 600, 31_000), revision=2, unplanned=True)
    )
    assert points[:3].tolist() == [[-30, 0, 30_000, 0], [-20, 2, 30_500, 100], [-10, 4, 31_000, 200]]
    assert row["unplanned"] == "True"


@pytest.mark.parametrize("issued_s", [-300, 100], ids=["filed again", "first report"])
def test_a_flight_that_enters_late_has_flown_nothing_before(issued_s):
    late = predicted("A", (-30, 0, 100, 30_000), (30, 0, 700, 30_000), issued_s=issued_s, revision=2)
    row, points = row_of(vectored()[0], late)
    assert (row["entry_time"], points[-1, 3], row["length_nmi"]) == ("2026-01-01T12:01:40Z", 600, "60.0")


def test_a_flight_that_is_late_soon_after_its_entry_entered_late():
    row, _ = row_of(vectored()[0], predicted("A", (-28, 0, 50, 30_000), (30, 0, 630, 30_000), revision=2))
    assert row["entry_time"] == "2026-01-01T12:00:29.200000Z"
