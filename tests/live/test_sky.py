import pytest

from cdstream.live.airspace import circle
from cdstream.live.sky import Sky
from cdstream.live.sources.aircraft_json import read_aircraft_json
from cdstream.live.sources.vatsim import read_vatsim
from cdstream.planner.planner import Planner
from cdstream.traffic.plans.navigation.navdata import NavData
from tests.support.sources import NOON_S, SECTORS, aircraft_json, pilot, row, vatsim


@pytest.fixture
def sky(tmp_path):
    (tmp_path / "fixes.csv").write_text(
        "name,lat,lon\nALPHA,47,7\nBRAVO,47,8.5\nCARLO,47.8,10\nFARAN,48.2,4\n"
    )
    return Sky(SECTORS, NavData([tmp_path / "fixes.csv"]))


def heard(sky, after_s, *rows):
    return sky.events(read_aircraft_json(aircraft_json(*rows, after_s=after_s)))


def online(sky, after_s, *pilots):
    return sky.events(read_vatsim(vatsim(*pilots, after_s=after_s)))


def kinds(events):
    return [(event.type, event.flight_id) for event in events]


def test_a_report_has_all_that_the_aircraft_sends(sky):
    [report] = heard(sky, 0, row(baro_rate=-1024, nav_altitude_mcp=31000, seen_pos=2))
    assert (report.issued_at.timestamp(), report.time.timestamp()) == (NOON_S, NOON_S - 2)
    assert (report.ground_speed_kt, report.track_deg, report.vertical_rate_fpm) == (450, 90, -1024)
    assert (report.sector, report.selected_altitude_ft, report.on_ground) == ("live", 31000, False)


def test_one_that_lands_keeps_its_last_altitude(sky):
    heard(sky, 0, row(alt_baro=1400))
    [report] = heard(sky, 5, row(alt_baro="ground", lon=7.501))
    assert (report.altitude_ft, report.on_ground) == (1400, True)


def test_a_repeated_a_stale_and_a_far_place_are_not_reported(sky):
    assert heard(sky, 0, row())
    assert heard(sky, 5, row(seen_pos=5)) == heard(sky, 10, row()) == []
    assert heard(sky, 100, row(lon=7.6, seen_pos=40), row(hex="aaaaaa", lat=51)) == []
    assert kinds(heard(sky, 105, row(hex="aaaaaa", flight="NEAR", lat=50))) == [("position", "NEAR")]


def test_a_late_callsign_leaves_no_twin(sky):
    events = [
        heard(sky, t, row(flight=name, lon=7.5 + t / 329))
        for t, name in [(0, None), (10, None), (15, "EAST1")]
    ]
    assert list(map(kinds, events)) == [
        [],
        [("position", "4B1A01")],
        [("cancel", "4B1A01"), ("position", "EAST1")],
    ]
    planner = Planner(SECTORS["live"])
    assert not [rejection for each in events for rejection in planner.step(each).rejections]
    assert {each.flight_id: each.status for each in planner.clearances()} == {
        "4B1A01": "cancelled",
        "EAST1": "cleared",
    }


def test_a_callsign_names_one_aircraft_and_changes_only_on_the_ground(sky):
    assert [each.flight_id for each in heard(sky, 0, row(), row(hex="aaaaaa"))] == ["EAST1", "AAAAAA"]
    assert kinds(heard(sky, 5, row(flight="EA5T1", lon=7.51))) == [("position", "EAST1")]
    assert heard(sky, 10, row(flight="WEST2", alt_baro="ground"))[-1].flight_id == "WEST2"


def test_the_silent_are_forgotten_and_their_callsigns_free(sky):
    for number in range(50):
        [report] = heard(sky, 200 * number, row(hex=f"{number:06x}"))
        assert (report.flight_id, len(sky)) == ("EAST1", 1)


def test_a_circle_may_span_the_date_line():
    sky = Sky(circle("-17,179.5,100").sectors, NavData(()))
    assert heard(sky, 0, row(lat=-17, lon=-179.5))


def test_a_filed_route_is_planned_from_the_aircraft_on(sky):
    filed = {"route": "NOSUCH FARAN ALPHA BRAVO CARLO"}
    plan, report = online(sky, 0, pilot(filed))
    assert (plan.route[0].coordinates, plan.route[0].time) == (report.coordinates, report.time)
    assert [point.name for point in plan.route if point.name] == ["BRAVO", "CARLO", "LOWW"]
    [clearance] = Planner(SECTORS["live"]).step([plan, report]).clearances
    assert (clearance.status, clearance.unplanned) == ("cleared", None)
    assert kinds(online(sky, 90, pilot(filed, longitude=7.77))) == [("position", "SIM1")]
    assert sky.uses_of_plans() == {"used": 1}


@pytest.mark.parametrize(
    ("flight", "use"),
    [
        (pilot({"route": "ALPHA NOSUCH CARLO"}), "unreadable"),
        (pilot({"departure": "", "route": "JUST FLYING AROUND"}), "unreadable"),
        (pilot(latitude=46.5), "off_route"),
        (pilot({"altitude": "9000"}, altitude=9000), "elsewhere"),
        (pilot(flight_plan=None), None),
        (pilot(altitude=1400, groundspeed=0), None),
    ],
)
def test_a_flight_is_followed_without_a_plan_that_cannot_be_used(sky, flight, use):
    assert kinds(online(sky, 0, flight)) == [("position", "SIM1")]
    assert sky.uses_of_plans() == ({use: 1} if use else {})


def test_a_plan_comes_and_goes_with_its_route_and_its_pilot(sky):
    def at(after_s, plan=None, **fields):
        return [
            each.type for each in online(sky, after_s, pilot(plan, longitude=7.5 + after_s / 329, **fields))
        ]

    assert at(0, latitude=46.7) == ["position"]
    assert at(60) == at(75, {"altitude": "37000"}) == ["flight_plan", "position"]
    assert at(90, {"route": "NOSUCH"}) == ["cancel", "position"]
    assert at(105) == ["flight_plan", "position"]
    assert kinds(online(sky, 240)) == [("cancel", "SIM1")]
