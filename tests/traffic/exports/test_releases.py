import csv
import io
import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
import shapely

from cdstream.errors import InputError
from cdstream.traffic.exports.bluesky import SPHERE, callsigns, to_scenario
from cdstream.traffic.exports.flights import last_revisions
from cdstream.traffic.exports.geojson import to_geojson
from cdstream.traffic.exports.table import to_csv
from cdstream.wire.clearances import Clearance
from tests.support.recordings import GEOD

NOON = datetime(2026, 1, 1, 12, tzinfo=UTC)
ARC = Clearance(
    sector="paper",
    flight_id="ABC123",
    plan=1,
    revision=1,
    issued_at=NOON - timedelta(minutes=10),
    status="cleared",
    level=310,
    entry={"x": 0, "y": 30},
    exit={"x": 54, "y": 30},
    speed_kt=533,
    entry_time=NOON,
    exit_time=NOON + timedelta(seconds=366.586),
    leg={
        "kind": "RF",
        "turn": "right",
        "angle_deg": 10,
        "radius_nmi": 155.487,
        "center": {"x": 27, "y": -123.125},
        "length_nmi": 54.275,
    },
)


def but(**changes):
    return Clearance.model_validate(ARC.model_dump() | changes)


def direct(entry, exit_, **changes):
    length_nmi = GEOD.inv(*entry, *exit_)[2] / 1852
    entry_time = changes.pop("entry_time", NOON)
    return but(
        entry={"lon": entry[0], "lat": entry[1]},
        exit={"lon": exit_[0], "lat": exit_[1]},
        leg={"kind": "direct", "length_nmi": length_nmi},
        entry_time=entry_time,
        exit_time=entry_time + timedelta(hours=length_nmi / 533),
        **changes,
    )


def geometry(clearance, origin=(0, 0)):
    [feature] = json.loads(to_geojson([clearance], origin))["features"]
    return feature["geometry"]


def test_the_last_revision_counts_and_an_id_that_comes_back_is_another_flight():
    tomorrow = {"issued_at": NOON + timedelta(hours=23), "entry_time": NOON + timedelta(days=1)}
    amended, elsewhere = but(plan=2, revision=2, level=320), but(sector="other")
    again, cancelled = but(plan=9, **tomorrow), but(plan=10, revision=2, status="cancelled", **tomorrow)
    assert last_revisions([ARC, amended, ARC, elsewhere, again, cancelled]) == [elsewhere, amended, cancelled]


def test_a_planar_arc_is_laid_on_the_globe_and_drawn_within_its_tolerance():
    lons, lats = np.array(geometry(ARC, origin=(8, 47))["coordinates"]).T
    bearings, _, metres = GEOD.inv(np.full_like(lons, 8), np.full_like(lons, 47), lons, lats)
    points = np.c_[np.sin(np.radians(bearings)), np.cos(np.radians(bearings))] * metres[:, None] / 1852
    assert points[[0, -1]].ravel() == pytest.approx([0, 30, 54, 30], abs=1e-3)
    assert points[:, 1].max() == pytest.approx(32.362, abs=0.01)
    assert shapely.LineString(points).distance(shapely.Point(27, -123.125)) > 155.487 - 0.005


@pytest.mark.parametrize("east", [1, -1])
def test_geojson_is_cut_at_180_degrees(east):
    drawn = geometry(direct((179 * east, -17), (-179.5 * east, -16)))
    before, after = drawn["coordinates"]
    assert drawn["type"] == "MultiLineString"
    assert (before[-1][0], after[0][0]) == (180 * east, -180 * east)
    assert before[-1][1] == after[0][1] == pytest.approx(-16.334, abs=0.002)
    assert shapely.geometry.shape(drawn).length < 2


@pytest.mark.parametrize(
    ("clearance", "reason"),
    [
        (but(entry={"x": 9000, "y": 0}, leg=None), "export it as CSV"),
        (but(leg=ARC.leg.model_dump() | {"radius_nmi": 0}), "is not an arc"),
    ],
)
def test_what_cannot_be_drawn_is_refused(clearance, reason):
    with pytest.raises(InputError, match=reason):
        geometry(clearance)


def test_csv_has_the_message_without_nesting():
    arc, unresolved = csv.DictReader(io.StringIO(to_csv([ARC, but(leg=None, blockers=["A", "B"])])))
    expected = {"leg": "RF", "turn": "right", "level": "310", "center_y": "-123.125", "entry_lat": ""}
    assert arc.items() >= (expected | {"exit_time": "2026-01-01T12:06:06.586000Z"}).items()
    assert (unresolved["leg"], unresolved["blockers"]) == ("", "A B")


@pytest.mark.parametrize(
    ("text", "cell"),
    [
        ("=1+1", "'=1+1"),
        ("+A", "'+A"),
        ("-A", "'-A"),
        ("@A", "'@A"),
        (" =A", "' =A"),
        ("A;=B", "A;'=B"),
        ("A-2", "A-2"),
    ],
)
def test_cells_that_a_spreadsheet_would_run_stay_text(text, cell):
    [row] = csv.DictReader(
        io.StringIO(to_csv([but(sector=text, flight_id=text, instruction=text, blockers=[text])]))
    )
    assert {row[name] for name in ("sector", "flight_id", "instruction", "blockers")} == {cell}


def test_csv_marks_utf8_only_where_it_matters():
    assert to_csv([ARC]).startswith("sector,")
    assert to_csv([but(flight_id="Zürich")]).startswith("\ufeffsector,")


def test_bluesky_names_are_distinct_and_cannot_be_commands():
    ids = ["ab-1", "AB1", "A; QUIT #", "Цюрих", "all"]
    assert callsigns([but(flight_id=name) for name in ids]) == ["AB1", "AB1_1", "AQUIT", "FLIGHT", "ALL_4"]


def test_a_bluesky_aircraft_appears_on_a_whole_second_where_it_is_by_then():
    late = direct((8, 46), (8, 47), flight_id="LATE", entry_time=NOON + timedelta(hours=25, seconds=0.25))
    lines = [line for line in to_scenario([ARC, late], (0, 0)).splitlines() if "LATE" in line]
    stamp, _, created = lines[0].partition(">CRE LATE,B744,")
    lat, lon, heading, level, _ = created.split(",")
    assert (stamp, level, float(heading)) == ("25:00:01.00", "FL310", 0)
    assert GEOD.inv(8, 46, float(lon), float(lat))[2] == pytest.approx(0.75 * 533 * 1852 / 3600, abs=0.1)
    assert "25:00:01.00>ADDWPT LATE,47.0000000,8.0000000" in lines
    assert lines[-1] == "25:06:45.00>DEL LATE"


# Standard-atmosphere values: at sea level CAS is TAS, and Mach 0.8 is 272 kt at FL350 and 242 kt at FL400.
@pytest.mark.parametrize(
    ("level", "true_kt", "calibrated_kt"), [(0, 300, 300), (350, 461.1, 271.9), (400, 458.9, 242.2)]
)
def test_bluesky_is_given_calibrated_airspeed(level, true_kt, calibrated_kt):
    on_sphere_nmi = SPHERE.inv(8, 46, 8.1, 46)[2] / 1852
    flight = direct((8, 46), (8.1, 46), level=level).model_copy(
        update={"exit_time": NOON + timedelta(hours=on_sphere_nmi / true_kt)}
    )
    [created] = [line for line in to_scenario([flight], (0, 0)).splitlines() if ">CRE" in line]
    assert float(created.rpartition(",")[2]) == pytest.approx(calibrated_kt, abs=0.2)
