"""Dirt seen in real recordings, and flights that do not simply cross."""

import json
import random
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cdstream.errors import InputError
from cdstream.traffic.reading import read_traffic
from tests.support.recordings import BOX, GEOD, NOON_S, Flight, events, read, report, sector_of

FLIGHT = Flight()
BYSTANDER = Flight("ZZZ1", "ffffff", entry_s=NOON_S + 9 * 3600)


@pytest.fixture
def convert(tmp_path):
    def convert(rows, sector=BOX):
        (tmp_path / "day.json").write_text(json.dumps(rows))
        traffic = read(tmp_path / "day.json", sector)
        return events(traffic), "\n".join(traffic.notes)

    return convert


def changed(places, **change):
    """Row 12 is the last before entry."""
    rows = FLIGHT.reports()
    for place in places:
        rows[place] |= {key: how(rows[place][key]) if callable(how) else how for key, how in change.items()}
    return rows


def through(*corners, every_s=10, speed_kt=450):
    rows, time_s = [], NOON_S
    for start, end in pairwise(corners):
        bearing, _, metres = GEOD.inv(*start, *end)
        duration_s = metres / 1852 / speed_kt * 3600
        for elapsed_s in np.arange(0, duration_s, every_s).tolist():
            rows.append(
                report(time_s + elapsed_s, *GEOD.fwd(*start, bearing, metres * elapsed_s / duration_s)[:2])
            )
        time_s += duration_s
    return rows


ROWS = FLIGHT.reports()
DIRT = {
    "null altitudes": (changed(range(0, 60, 3), altitude=None), "20 missing or zero"),
    "zero altitudes": (changed(range(10, 70), altitude=0), "60 missing or zero"),
    "a spike": (changed([13], altitude=123_000), "1 spike"),
    "spikes to plausible altitudes": (changed([0, 12, 13, 14], altitude=11_000), "4 spike"),
    "a frozen position": (
        changed(range(9, 20), latitude=ROWS[8]["latitude"], longitude=ROWS[8]["longitude"]),
        "11 frozen position",
    ),
    "a jump that implies 800 kt": (changed([12], longitude=lambda lon: lon + 0.028), "1 position jump"),
    "a jump to the side": (changed([12], latitude=lambda lat: lat + 0.05), "1 position jump"),
    "a first report far away": (changed([0], latitude=47.0, longitude=8.0), "1 position jump"),
    "a stretch far away": (changed(range(5, 25), latitude=lambda lat: lat - 3), "20 position jump"),
    "null island": (changed([30], latitude=0, longitude=0), "1 position jump"),
    "latitudes past the pole": (changed([12, 13], latitude=133.5), "2 position off the globe"),
    "null positions": (changed([12, 13], longitude=None), "2 no readable position"),
    "duplicate rows": (ROWS + ROWS[5:25], "20 duplicate"),
    "time stepping back": (changed(range(40, 45), timestamp=lambda ms: ms - 285_000), "5 position jump"),
    "rows in any order": (random.Random(0).sample(ROWS, len(ROWS)), "releases: 1"),
    "padded and missing callsigns": (
        [row | {"callsign": ["", None, "SWR12   "][place % 3]} for place, row in enumerate(ROWS)],
        "flights: 1;",
    ),
    "an address in both cases": (changed(range(40), icao24="3003E5"), "flights: 1;"),
    "a report a minute": (FLIGHT.reports(every_s=60), "releases: 1"),
    "a gap of 40 minutes over the whole sector": (
        [row for row in FLIGHT.reports(before_s=1500) if not -800 < row["timestamp"] / 1000 - NOON_S < 1600],
        "flights: 1;",
    ),
}


@pytest.mark.parametrize("kind", DIRT)
def test_dirt_does_not_change_the_release_and_is_counted(convert, kind):
    rows, account = DIRT[kind]
    [release], notes = convert(rows)
    FLIGHT.assert_is(release)
    assert account in notes


def test_a_spoofed_position_circling_one_spot_is_left_out(convert):
    rows = FLIGHT.reports(before_s=600)
    for place, row in enumerate(rows[40:90]):
        row["longitude"], row["latitude"], _ = GEOD.fwd(6.9, 46.6, 10 * place, 1500)
    [release], notes = convert(rows)
    FLIGHT.assert_is(release)
    assert "too slow to fly at that altitude" in notes


def test_reports_on_the_ground_are_no_part_of_a_flight(convert):
    rows = [row | {"onground": False} for row in BYSTANDER.reports()] + [
        row | {"onground": True} for row in ROWS
    ]
    [release], notes = convert(rows)
    BYSTANDER.assert_is(release)
    assert f"{len(ROWS)} on the ground" in notes


@pytest.mark.parametrize(
    "other",
    [
        replace(FLIGHT, entry_s=NOON_S + 3400),
        replace(FLIGHT, entry_s=NOON_S + 2000),
        replace(FLIGHT, entry_s=NOON_S + 3400, entry=FLIGHT.exit, exit=FLIGHT.entry),
        replace(FLIGHT, icao24="300300000", entry_s=NOON_S + 60, entry=(9.0, 46.1), exit=(7.0, 47.9)),
    ],
    ids=["40 minutes later", "as if it had flown back", "on the way back", "another aircraft at once"],
)
def test_one_callsign_on_two_flights_gives_two_ids(convert, other):
    (first, second), _ = convert(ROWS + other.reports())
    FLIGHT.assert_is(first)
    replace(other, callsign="SWR12-2").assert_is(second)


@pytest.mark.parametrize("icao24", ["3003e5", "012345"])
def test_without_a_callsign_the_address_is_the_id_and_stays_text(tmp_path, icao24):
    lines = [f"{r['timestamp']},{icao24},,{r['latitude']},{r['longitude']},35000\n" for r in ROWS]
    (tmp_path / "day").write_text("timestamp,icao24,callsign,latitude,longitude,altitude\n" + "".join(lines))
    assert [release.flight_id for release in events(read(tmp_path / "day"))] == [icao24]


def test_a_flight_asks_for_the_level_that_it_flew_the_longest(convert):
    rows = [row | {"altitude": min(37_000, 33_000 + 150 * place)} for place, row in enumerate(ROWS)]
    [release], _ = convert(rows)
    replace(FLIGHT, level=370).assert_is(release)


def test_a_flight_that_climbs_in_enters_at_the_floor(convert):
    rows = [row | {"altitude": min(31_000, 29_500 + 200 * (place - 40.5))} for place, row in enumerate(ROWS)]
    [release], _ = convert(rows)
    assert release.entry_time.timestamp() == pytest.approx(NOON_S - 123 + 405, abs=0.01)
    assert release.requested_level == 310


def test_a_recording_that_starts_inside_enters_at_its_first_report(convert):
    [release], _ = convert(ROWS[30:])
    assert release.entry_time.timestamp() == ROWS[30]["timestamp"] / 1000
    assert release.entry.coordinates == pytest.approx((ROWS[30]["longitude"], ROWS[30]["latitude"]), abs=1e-4)


def test_weaving_along_the_boundary_is_one_crossing_that_keeps_its_exit_time(convert):
    rows = through((6.9, 46.1), (7.1, 46.3), (6.9, 46.6), (7.1, 46.9), (6.9, 47.2), (7.1, 47.5), (6.9, 47.7))
    [release], _ = convert(rows)
    assert (*release.entry.coordinates, *release.exit.coordinates) == pytest.approx(
        (7, 46.2, 7, 47.6), abs=1e-3
    )
    length_nmi = GEOD.inv(*release.entry.coordinates, *release.exit.coordinates)[2] / 1852
    last_inside_s = max(row["timestamp"] for row in rows if row["longitude"] > 7) / 1000
    assert 0 < release.entry_time.timestamp() + length_nmi / release.speed_kt * 3600 - last_inside_s < 10


def test_a_flight_that_comes_back_much_later_crosses_twice(convert):
    releases, _ = convert(through((6.8, 46.5), (11, 46.5), (11, 47.5), (6.8, 47.5)))
    assert [(r.flight_id, round(r.entry.lon), round(r.exit.lon)) for r in releases] == [
        ("SWR12", 7, 9),
        ("SWR12-2", 9, 7),
    ]


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        (through((5, 44), (6, 45)), "1 outside the boundary"),
        (through((-171, -47), (-173, -47)), "1 outside the boundary"),
        (ROWS[40:41], "1 with a single report"),
        (replace(FLIGHT, level=290).reports(), "1 below or above FL300 to FL410"),
        ([row | {"altitude": None} for row in ROWS], "1 no altitude"),
        (through((6.9, 46.1), (7.2, 45.95)), "1 exit within 10 nmi of entry"),
        (through((6.9, 47), (8.5, 47), (6.9, 47.4)), "1 circled or turned back"),
    ],
)
def test_flights_without_a_release_are_counted_by_reason(convert, rows, reason):
    [release], notes = convert(rows + BYSTANDER.reports())
    BYSTANDER.assert_is(release)
    assert f"flights: 2; releases: 1; dropped: {reason}" in notes
    with pytest.raises(InputError, match=f"no recorded flight crosses.*{reason}"):
        convert(rows)


@pytest.mark.parametrize(
    ("corners", "entry", "exit_"),
    [
        ([(179, -18), (-179, -18), (-179, -16), (179, -16)], (179.0, -17.5), (-179.0, -16.5)),
        ([(-30, 84), (30, 84), (30, 88), (-30, 88)], (30.0, 86.0), (-30.0, 86.5)),
    ],
    ids=["across 180", "far north"],
)
@pytest.mark.parametrize("every_s", [10, 590])
def test_crossings_anywhere_on_the_globe(convert, corners, entry, exit_, every_s):
    flight = Flight(entry=entry, exit=exit_)
    [release], _ = convert(flight.reports(every_s), sector_of(corners))
    flight.assert_is(release)


def test_one_sector_is_left_where_the_next_is_entered(tmp_path):
    sectors = {"BOX": BOX, "EAST": sector_of([(9, 46), (10, 46), (10, 48), (9, 48)], "EAST")}
    (tmp_path / "day.json").write_text(json.dumps(FLIGHT.reports(before_s=900)))
    first, second = events(read_traffic([tmp_path / "day.json"], sectors))
    assert (first.sector, second.sector) == ("BOX", "EAST")
    assert second.entry.coordinates == pytest.approx(first.exit.coordinates, abs=1e-4)
    assert second.entry_time.timestamp() == pytest.approx(NOON_S + FLIGHT.duration_s, abs=0.1)


@settings(max_examples=25)
@given(st.floats(46.1, 47.9), st.floats(46.1, 47.9), st.floats(200, 700), st.integers(1, 590))
def test_the_crossing_does_not_depend_on_how_often_the_flight_reports(
    tmp_path_factory, entry_lat, exit_lat, speed_kt, every_s
):
    flight = Flight(entry=(7.0, entry_lat), exit=(9.0, exit_lat), speed_kt=speed_kt)
    path = tmp_path_factory.mktemp("day") / "day.json"
    path.write_text(json.dumps(flight.reports(every_s)))
    flight.assert_is(*events(read(path)))
