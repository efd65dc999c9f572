import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cdstream.live.sky import Sky
from cdstream.live.sources.aircraft_json import read_aircraft_json
from cdstream.live.sources.pictures import Sighting, SourceError
from cdstream.live.sources.sbs import SbsLines
from cdstream.live.sources.vatsim import read_vatsim
from cdstream.traffic.plans.navigation.navdata import NavData
from tests.support.sources import MEMBER, NOON_S, SECTORS, aircraft_json, pilot, row, vatsim

CLIMBING = Sighting("4B1A01", "EAST1", NOON_S - 2.5, 47.0, 7.5, 35000, 450, 90, 640, 37008, False)


def test_the_rows_of_readsb_an_aggregator_and_an_old_dump1090():
    new = row(baro_rate=640, geom_rate=700, nav_altitude_mcp=37008, alt_geom=36000, seen_pos=2.5)
    assert read_aircraft_json(aircraft_json(new)).sightings == [CLIMBING]
    assert read_aircraft_json({"now": 1000 * NOON_S, "ac": [new]}).sightings == [CLIMBING]
    old = row(alt_baro=None, gs=None, altitude=35000, speed=450, vert_rate=640, seen_pos=2.5)
    assert read_aircraft_json(aircraft_json(old)).sightings == [CLIMBING._replace(selected_altitude_ft=None)]


@pytest.mark.parametrize(
    "fields",
    [{"lat": None}, {"lat": 91}, {"lat": 0, "lon": 0}, {"lon": math.nan}, {"alt_baro": None}, {"hex": "<b>"}],
)
def test_a_row_that_places_no_aircraft_is_passed_over(fields):
    assert len(read_aircraft_json(aircraft_json(row(**fields), "text", row(hex="~00aa01"))).sightings) == 1


def test_a_bad_value_spoils_nothing_else():
    [seen] = read_aircraft_json(aircraft_json(row(gs=-1, track=True, flight="@@@@@@@@"))).sightings
    assert (seen.ground_speed_kt, seen.track_deg, seen.callsign, seen.lon) == (None, None, None, 7.5)


def test_a_receiver_without_a_clock_is_named():
    with pytest.raises(SourceError, match="clock"):
        read_aircraft_json({"now": 81.5, "aircraft": []})


def sbs(kind, *cells):
    values = dict(cells)
    start = f"MSG,{kind},1,1,4B1A01,1,2026/01/01,13:00:00.000,2026/01/01,13:00:00.000,"
    return (start + ",".join(str(values.get(index, "")) for index in range(10, 22)) + "\r\n").encode()


NAME, VELOCITY = sbs(1, (10, "EAST1   ")), sbs(4, (12, 450), (13, 90), (16, "640H"))
PLACE = sbs(3, (11, 35000), (14, 47.0), (15, 7.5), (21, 0))


def test_sbs_lines_are_put_together_however_they_are_cut():
    lines = SbsLines()
    for byte in b"00.000,,,\r\n" + VELOCITY + b"\r\nSTA,,1,1,4B1A01\r\n" + PLACE + NAME:
        lines.take(bytes([byte]), NOON_S - 2.5)
    assert lines.picture(NOON_S).sightings == [CLIMBING._replace(selected_altitude_ft=None)]
    lines.take(PLACE, NOON_S + 60)
    assert lines.picture(NOON_S + 60).sightings[0].ground_speed_kt is None
    assert lines.picture(NOON_S + 600).sightings == []


def test_sbs_on_the_ground_and_with_a_geometric_altitude():
    lines = SbsLines()
    lines.take(sbs(3, (11, "35600H"), (14, 47.0), (15, 7.5)), NOON_S)
    assert lines.picture(NOON_S).sightings == []
    lines.take(sbs(2, (12, 12), (13, 280), (14, 47.4), (15, 8.5), (21, -1)), NOON_S)
    [seen] = lines.picture(NOON_S).sightings
    assert (seen.on_ground, seen.altitude_ft, seen.ground_speed_kt) == (True, None, 12)


@pytest.mark.parametrize("data", [b"*8D4B1A01;\n", 5000 * b"\x1a"], ids=["raw", "endless"])
def test_another_port_of_the_receiver_is_named(data):
    lines = SbsLines()
    lines.take(data, NOON_S)
    with pytest.raises(SourceError, match="30003"):
        lines.picture(NOON_S)


def test_a_vatsim_pilot_has_a_pressure_altitude_no_track_and_no_name():
    picture = read_vatsim(vatsim(pilot(altitude=35533, qnh_mb=1033), pilot(altitude=1400, groundspeed=12)))
    flying, taxiing = picture.sightings
    assert (flying.altitude_ft, flying.ground_speed_kt, flying.track_deg) == (35000, 450, None)
    assert (flying.on_ground, taxiing.on_ground, picture.wait_s) == (False, True, 15)
    assert not [value for value in MEMBER.values() if str(value).upper() in repr(picture).upper()]


@pytest.mark.parametrize(
    ("plan", "start"),
    [
        ({"altitude": "FL370", "route": "+47n007e"}, "N0450F370 47N007E"),
        ({"altitude": "370", "cruise_tas": "0"}, "N0450F370 "),
        ({"altitude": "9000", "cruise_tas": "95"}, "N0095F090 "),
        ({"altitude": "VFR"}, "47N007E"),
    ],
)
def test_a_vatsim_plan_becomes_item_15(plan, start):
    assert read_vatsim(vatsim(pilot(plan))).sightings[0].filed.route.startswith(start)


SKY = Sky(SECTORS, NavData(()))
ANY = (
    st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.lists(st.integers(), max_size=1)
)


def changes_to(fields):
    return st.dictionaries(st.sampled_from(sorted(fields)), ANY, max_size=2)


@given(
    changes_to([*row(), "baro_rate", "nav_altitude_mcp"]),
    changes_to([*pilot(), "last_updated"]),
    changes_to(pilot()["flight_plan"]),
)
def test_no_value_stops_the_other_aircraft(of_row, of_pilot, of_plan):
    for picture in (
        read_aircraft_json(aircraft_json(row(hex="aaaaaa", flight="GOOD"), row(**of_row))),
        read_vatsim(vatsim(pilot(callsign="GOOD"), pilot(of_plan, **of_pilot))),
    ):
        SKY.clear()
        assert SKY.events(picture)[0].flight_id == "GOOD"
