"""Route clearances through every way out."""

import csv
import io
import json
from types import SimpleNamespace

import numpy as np
import pytest
import shapely

from cdstream.cli.export import export
from cdstream.errors import InputError
from cdstream.service.kafka.following import as_event_line
from cdstream.service.lines import readable
from cdstream.traffic.exports.bluesky import to_scenario
from cdstream.traffic.exports.geojson import to_geojson
from cdstream.traffic.exports.table import to_csv
from cdstream.wire.events import FlightPlan
from cdstream.wire.paths import filed_path, flown_path
from tests.support.display import manoeuvred
from tests.support.messages import NOON, answer, at, flight_plan, release
from tests.support.route_answers import route_answer

NOON_S = NOON.timestamp()
CLIMB = (0, 0, 0, 30_000), (0, 8, 60, 30_000), (8, 8, 120, 31_000), (16, 8, 180, 33_000), (24, 8, 240, 33_000)


def test_the_flown_path_has_the_manoeuvres_and_the_filed_one_has_none():
    flown, filed = flown_path(manoeuvred()), filed_path(manoeuvred())
    assert (flown.entry_s - NOON_S, filed.entry_s - NOON_S, filed.exit_s - NOON_S) == (30, 0, 480)
    times_s = NOON_S + np.array([150, 390])
    assert flown.positions(times_s).ravel() == pytest.approx([20, 14, 40, 30])
    assert filed.positions(times_s).ravel() == pytest.approx([25, 10, 40, 35])
    assert [*flown.altitudes_ft(times_s), *filed.altitudes_ft(times_s)] == [31_000, 31_000, 30_000, 31_250]


def test_an_unresolved_flight_plan_is_cut_to_its_time_in_the_sector():
    plan = flight_plan("A", *CLIMB)
    path = flown_path(route_answer(plan, status="unresolved", entry_time=at(90), exit_time=at(150)))
    times_s = path.drawing_times_s(0.01)
    assert path.positions(times_s).ravel() == pytest.approx([4, 8, 8, 8, 12, 8])
    assert (path.altitudes_ft(times_s).tolist(), path.length_nmi) == ([30_500, 31_000, 32_000], 8)


@pytest.mark.parametrize(
    ("changes", "problem"),
    [({"exit_time": at(-5)}, "do not run forward"), ({"filed": [{"x": 0, "y": 0}], "legs": None}, "lacks")],
)
def test_a_damaged_route_is_refused_by_name(changes, problem):
    with pytest.raises(InputError, match=f"'BUSY' {problem}"):
        flown_path(manoeuvred(**changes))


def test_csv_has_a_row_for_either_kind_and_the_route_as_wkt():
    level = route_answer(flight_plan("LEVEL", *CLIMB[:2]))
    busy, held, released = csv.DictReader(io.StringIO(to_csv([manoeuvred(), level, answer(release("R"))])))
    expected = {"entry_x": "0.0", "exit_y": "50.0", "entry_altitude_ft": "30000", "exit_altitude_ft": "32000"}
    expected |= {"level": "", "delay_s": "30", "manoeuvres": "delay detour level_change", "cost": "6.458"}
    assert busy.items() >= (expected | {"length_nmi": "81.058"}).items()
    route = shapely.from_wkt(busy["route"])
    assert route.distance(shapely.Point(20, 14)) < 0.005
    assert [40, 30, 31_000, 360] in shapely.get_coordinates(route, include_z=True, include_m=True).tolist()
    assert (held["level"], held["speed_kt"], held["cost"]) == ("300", "480.0", "0")
    assert (released["level"], released["route"]) == ("300", "")


def test_geojson_has_heights_and_times_on_both_sides_of_180_degrees():
    plan = flight_plan("A", (-4, 0, 0, 30_000), (4, 0, 60, 31_000), origin=(180, 0))
    [feature] = json.loads(to_geojson([route_answer(plan)], (0, 0)))["features"]
    before, after = feature["geometry"]["coordinates"]
    assert (before[0][2], after[-1][2]) == (9144, 9448.8)
    assert [*before[-1], *after[0]] == pytest.approx([180, 0, 9296.4, -180, 0, 9296.4])
    assert [time[14:19] for time in feature["properties"]["times"]] == ["00:00", "00:30", "00:30", "01:00"]


def bluesky_commands(*points):
    scenario = to_scenario([route_answer(flight_plan("A", *points, origin=(8, 47)))], (0, 0))
    return [line.split(">") for line in scenario.splitlines() if ">" in line]


def test_bluesky_climbs_at_each_rate_towards_the_top_of_the_climb():
    commands = bluesky_commands(*CLIMB)
    assert [each for each in commands if each[1].startswith("ALT")] == [
        ["00:01:00.00", "ALT A,FL330,1000.0"],
        ["00:02:00.00", "ALT A,FL330,2000.0"],
    ]
    assert sum(text.startswith("ADDWPT") for _, text in commands) == 4
    # One ground speed is less calibrated airspeed with every step of the climb.
    speeds_kt = [float(text.split(",")[1]) for stamp, text in commands if "SPD" in text and stamp > "00:01"]
    assert len(speeds_kt) == 7
    assert (np.diff(speeds_kt) < -0.5).all()


def test_bluesky_is_never_given_a_rate_that_it_would_ignore():
    commands = bluesky_commands((0, 0, 0, 30_050), (80, 0, 600, 29_990), (88, 0, 660, 29_000))
    assert [text for _, text in commands if "ALT" in text] == ["ALT A,29990,20.0", "ALT A,FL290,990.0"]


@pytest.mark.parametrize("suffix", [".csv", ".geojson", ".scn"])
def test_export_takes_both_kinds_in_one_file(tmp_path, suffix):
    stuck = route_answer(flight_plan("STUCK", *CLIMB), status="unresolved")
    messages = manoeuvred(), answer(release("REL")), stuck
    (tmp_path / "plan.jsonl").write_text("".join(message.to_json() + "\n" for message in messages))
    export(tmp_path / "plan.jsonl", output := tmp_path / f"out{suffix}")
    assert [message.flight_id in output.read_text() for message in messages] == [True, True, suffix != ".scn"]


def test_tail_names_each_manoeuvre():
    assert readable(manoeuvred(amended=True).to_json()) == (
        "11:50:00  S  BUSY      rev 1  delay 30 s, detour 12:00:30-12:04:30, FL310 12:01:00-12:06:30, amended"
    )
    plan = flight_plan("A", *CLIMB)
    assert readable(route_answer(plan).to_json()).endswith("rev 1  as filed")
    assert readable(route_answer(plan, status="unresolved").to_json()).endswith("rev 1  UNRESOLVED")


def test_record_dates_a_flight_plan_by_its_kafka_record():
    plan = flight_plan("A", *CLIMB)
    undated = plan.model_copy(update={"issued_at": None}).to_json().encode()
    place = {"topic": "releases", "partition": 0, "offset": 0, "key": b"S", "headers": ()}
    record = SimpleNamespace(**place, value=undated, timestamp=1000 * plan.issued_at.timestamp())
    assert FlightPlan.model_validate_json(as_event_line(record)) == plan
