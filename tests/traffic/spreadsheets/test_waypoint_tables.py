import json

import pytest

from cdstream.errors import InputError
from cdstream.traffic.scenarios import paper_sector
from cdstream.wire.events import FlightPlan, Release
from cdstream.wire.routes import timed_route
from tests.support.recordings import Flight, changed, events, read, said, table

HEADER = "flight_id,waypoint,lat,lon,time,level,speed_kt\n"
CLEAN = HEADER + (
    "Zürich 1,ALPHA,46.5,7,2026-01-02T13:00:00Z,330,450.5\n"
    "Zürich 1,BRAVO,47,8,,350,\n"
    "Zürich 1,,47.5,9,2026-01-02T13:14:00Z,,\n"
    "DLH4,,47.125,9,2026-01-02T13:05:00Z,360,1200\n"
    "DLH4,,46.25,7,,,\n"
)
EXPECTED = [
    FlightPlan(
        sector="BOX",
        flight_id="Zürich 1",
        route=[
            {
                "name": "ALPHA",
                "lat": 46.5,
                "lon": 7,
                "time": "2026-01-02T13:00Z",
                "altitude_ft": 33e3,
                "speed_kt": 450.5,
            },
            {"name": "BRAVO", "lat": 47, "lon": 8, "altitude_ft": 35_000},
            {"lat": 47.5, "lon": 9, "time": "2026-01-02T13:14Z"},
        ],
    ),
    FlightPlan(
        sector="BOX",
        flight_id="DLH4",
        route=[
            {"lat": 47.125, "lon": 9, "time": "2026-01-02T13:05Z", "altitude_ft": 36_000, "speed_kt": 1200},
            {"lat": 46.25, "lon": 7},
        ],
    ),
]
LINES = CLEAN.splitlines(keepends=True)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "clean": CLEAN.encode(),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "Windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "one id with decomposed accents": CLEAN.replace("ü", "u\u0308", 1).encode(),
    "decimal commas and points between thousands": EUROPEAN.replace("1200", "1.200").encode(),
    "spaces": CLEAN.replace(",", " , ").encode(),
    "headings as words": CLEAN.replace(HEADER, "Callsign,Fix,Latitude,Long,ETO,FL,GS (kt)\n").encode(),
    "a title, and empty rows and columns": ("Routes\n" + CLEAN.replace("\n", ",,\n,,,\n")).encode(),
    "FL350": CLEAN.replace("level", "altitude").replace(",3", ",FL3").encode(),
    "feet": CLEAN.replace("level", "altitude_ft")
    .replace("30,", "3000,")
    .replace("50,", "5000,")
    .replace("60,", "6000,")
    .encode(),
    "merged cells": CLEAN.replace("\nZürich 1,B", "\n,B").replace("\nZürich 1,,", "\n,,").encode(),
    "flights interleaved": "".join(LINES[place] for place in (0, 1, 4, 2, 5, 3)).encode(),
    "numbered and out of order": "".join(
        f"{place or 'seq'},{LINES[place]}" for place in (0, 3, 1, 5, 2, 4)
    ).encode(),
}


@pytest.fixture
def tabled(tmp_path):
    def tabled(content, **options):
        (tmp_path / "routes.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read(tmp_path / "routes.csv", **options)

    return tabled


@pytest.mark.parametrize("way", SAVED)
def test_however_it_was_saved_it_is_the_same_plans(tabled, way):
    traffic = tabled(SAVED[way])
    assert (events(traffic), traffic.rejections) == (EXPECTED, [])
    assert [f"{arrival.received_at:%R}" for arrival in traffic.arrivals] == ["12:50", "12:55"]


@pytest.mark.parametrize(
    ("good", "bad", "line", "detail"),
    [
        ("BRAVO,47,", "BRAVO,n/a,", 3, "lat: 'n/a' is not a number"),
        ("Zürich 1,BRAVO", "Zurich 1,BRAVO", 3, "flight_id: differs from an earlier row"),
        ("BRAVO,47,8", "BRAVO,,", 3, "route.1: a point has either"),
        ("BRAVO,47,8", "BRAVO,46.5,7", 3, "route.1 (BRAVO) is in the same place"),
        (",350,", ",35000,", 3, "route.1.altitude_ft"),
        (",350,", ",350,,1", 3, "more cells than the 7 headings"),
        ("T13:14", "T13:01", 4, "route.2 is not later"),
        ("450.5", "", 3, "has no time, and no speed_kt"),
        ("2026-01-02T13:00:00Z", "", 2, "the first point needs a time"),
        ("2026-01-02T13:00:00Z", "13:00", 2, "has no date; add a column for it, or give it with --day"),
    ],
)
def test_a_bad_row_is_rejected_by_line_and_costs_only_its_flight(tabled, good, bad, line, detail):
    traffic = tabled(CLEAN.replace(good, bad))
    [rejection] = traffic.rejections
    assert events(traffic) == EXPECTED[1:]
    assert (rejection.flight_id, rejection.source.line) == ("Zürich 1", line)
    assert detail in rejection.detail


@pytest.mark.parametrize("written", ["35.000", "35,000", "35 000", "35000"])
def test_thousands_are_thousands_in_a_table_without_decimals(tabled, written):
    traffic = tabled(
        "flight_id;waypoint;lat;lon;time;altitude_ft;climb_fpm;max_delay_s\n"
        f"A;P;47;7;2026-01-02T13:00Z;{written};1,500;1.200\nA;Q;47;9;2026-01-02T13:11Z;;;\n"
    )
    [plan] = events(traffic)
    assert (plan.route[0].altitude_ft, plan.climb_fpm, plan.max_delay_s) == (35_000, 1500, 1200)


def test_a_blank_sequence_number_needs_the_rows_in_order(tabled):
    header = "flight_id,waypoint,seq,lat,lon,time,level,speed_kt\nA,P,1,47,7,2026-01-02T13:00Z,350,450\n"
    second, third, last = "A,Q,2,47.5,8,,,\n", "A,R,3,47,9,,,\n", "A,S,,47,10,,,\n"
    [plan] = events(tabled(header + second + third + last))
    assert [point.name for point in plan.route] == list("PQRS")
    traffic = tabled(header + third + second + last)
    [rejection] = traffic.rejections
    assert (events(traffic), rejection.field, rejection.source.line) == ([], "sequence", 5)


def test_a_route_through_midnight_under_one_date(tabled):
    traffic = tabled(
        "flight,date,time (UTC),lat,lon,level\n"
        "A,02.01.2026,23:55,46.5,7,350\nA,02.01.2026,00:02,47,8,\nA,,00:09,47.5,9,\n"
    )
    assert [f"{point.time:%d %R}" for point in events(traffic)[0].route] == [
        "02 23:55",
        "03 00:02",
        "03 00:09",
    ]
    assert "dates moved by a day, as the clock passed midnight: 2" in said(traffic)


def test_a_planar_table_with_limits_a_new_version_and_a_cancel(tabled):
    traffic = tabled(
        "type,flight_id,issued_at,x,y,time,altitude_m,speed (km/h),priority,max_delay_s\n"
        "flight_plan,A,2026-01-02T12:00Z,0,0,2026-01-02T13:00Z,10668,926,2,\n,A,,50,0,,,,,60\n"
        ",A,2026-01-02T12:10Z,0,5,2026-01-02T13:00Z,10668,926,,\n,A,,50,5,,,,,\n"
        "Cancel,A,2026-01-02T12:20Z\n"
        ",B,,0,0,2026-01-02T13:00Z,10668,926,1,\n,B,,50,0,,,,2,\n",
        sector=paper_sector(),
    )
    first, second, cancel = events(traffic)
    assert (first.priority, first.max_delay_s, second.priority, cancel.type) == (2, 60, None, "cancel")
    route = timed_route(second)
    assert (route.coordinates.tolist(), route.altitudes_ft.tolist()) == ([[0, 5], [50, 5]], [35_000] * 2)
    assert route.times_s[1] - route.times_s[0] == 360
    assert "priority: differs from an earlier row" in traffic.rejections[0].detail


def test_all_that_it_lacks_is_named_in_one_run(tabled):
    content = CLEAN.replace("level,speed_kt", "alt,speed").replace("Z,", ",").replace("flight_id", "Flug")
    with pytest.raises(InputError, match=r"--column flight_id.*--speed-unit.*--altitude-unit.*--timezone"):
        tabled(content)


@pytest.mark.parametrize("more", [{}, {"name": "Airbus"}, {"fix": "3d"}, {"point": lambda place: place}])
def test_a_recorded_track_is_not_taken_for_one(tmp_path, more):
    rows = changed(Flight().reports(), speed_kt=450, **more)
    [event] = events(read(table(tmp_path / "day.csv", rows, "icao24", callsign="flight_id")))
    assert isinstance(event, Release)


def test_a_few_timed_points_are_a_track_unless_flight_plans_are_asked_for(tmp_path):
    rows = Flight().reports(every_s=200)
    path = table(tmp_path / "day.csv", rows, "icao24", callsign="flight_id")
    Flight().assert_is(*events(read(path)))
    [plan] = events(read(path, flight_plans=True))
    assert [point.lat for point in plan.route] == [row["latitude"] for row in rows]


def test_a_file_of_events_may_hold_only_flight_plans(tabled):
    traffic = tabled(json.dumps([json.loads(plan.to_json()) for plan in EXPECTED], indent=1), lead_s=60)
    assert events(traffic) == EXPECTED
    assert [f"{arrival.received_at:%R}" for arrival in traffic.arrivals] == ["12:59", "13:04"]


TURNING = """{},time,lat,lon,{}
N1,2026-01-02T13:00Z,46.2,7,{level}
N1,2026-01-02T13:{:02}Z,47.0,7.5,{level}
N1,2026-01-02T13:{:02}Z,47.0,8.2,{level}
"""


@pytest.mark.parametrize("minutes", [(7, 11), (10, 20), (4, 7)])
@pytest.mark.parametrize("name", ["flight_id", "callsign"])
@pytest.mark.parametrize(("heading", "level"), [("fl", 350), ("altitude_ft", 35000), ("alt_m", 10668)])
def test_rows_minutes_apart_are_a_route_under_any_heading(tabled, name, heading, level, minutes):
    [plan] = events(tabled(TURNING.format(name, heading, *minutes, level=level)))
    assert [(point.lon, point.altitude_ft) for point in plan.route] == [(7, 35e3), (7.5, 35e3), (8.2, 35e3)]


def test_naming_the_aircraft_makes_a_track_of_it_and_the_loss_of_turns_is_said(tabled):
    traffic = tabled(TURNING.format("callsign", "fl", 7, 11, level=350), columns={"aircraft": "callsign"})
    assert [type(event) for event in events(traffic)] == [Release]
    assert "--flight-plans keeps its turns" in said(traffic)


@pytest.mark.parametrize(
    ("given", "flown"),
    [
        ((35997, "", ""), (36000, None, None)),
        ((35980, 36020, 35990), (36000, 36000, 36000)),
        ((33000, 33980, 34990), (33000, 33980, 35000)),
        ((35700, 35700, 35700), (35700, 35700, 35700)),
        ((1950, 9900, 9900), (1950, 10000, 10000)),
    ],
)
def test_an_altitude_just_off_a_level_is_put_on_it_unless_flown_through(tabled, given, flown):
    rows = (f"A,P{at},47,{7 + at},2026-01-02T13:{6 * at:02}Z,{feet}\n" for at, feet in enumerate(given))
    [plan] = events(tabled("flight_id,waypoint,lat,lon,time,altitude_ft\n" + "".join(rows)))
    assert tuple(point.altitude_ft for point in plan.route) == flown
