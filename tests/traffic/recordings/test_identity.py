"""Many aircraft are never taken for one, nor one for two."""

import shutil
from dataclasses import replace
from itertools import chain

import pytest

from cdstream.errors import InputError
from tests.support.recordings import NOON_S, Flight, changed, events, read, said, so6_file, table

FLIGHT = Flight()
ROWS = FLIGHT.reports()
PARALLEL = Flight("DLH4", "3c0001", (7.0, 47.2), (9.0, 47.9), NOON_S + 3)
OPPOSITE = Flight("EZY9", "400001", (9.0, 46.5), (7.0, 47.5), NOON_S, level=360)
ABOVE = Flight("BAW2", "400002", (7.0, 46.55), (9.0, 47.55), NOON_S + 5, level=360)
LATER = Flight("AFR7", "390001", (7.0, 46.1), (9.0, 46.2), NOON_S + 1200)


def by_time(*flights, every_s=10):
    return sorted(chain(*(flight.reports(every_s) for flight in flights)), key=lambda row: row["timestamp"])


def assert_flights(traffic, *flights):
    releases = sorted(events(traffic), key=lambda release: (release.entry.lat, round(release.entry.lon)))
    for flight, release in zip(sorted(flights, key=lambda f: f.entry[::-1]), releases, strict=True):
        replace(flight, callsign=release.flight_id).assert_is(release)


@pytest.mark.parametrize("without", [(), ("icao24",)], ids=["with an address", "without"])
@pytest.mark.parametrize(
    "callsign",
    [
        lambda place: "XYZ9" if place in (20, 70) else "SWR12",
        lambda place: "SWR1#" if place in (0, 40) else "SWR12",
        lambda place: f"SW{place}" if place % 7 == 3 else "SWR12",
        lambda place: "SWR12" if place < 70 else "SWR12A",
        lambda place: "OLD1" if place < 35 else "SWR12",
        lambda place: "SWR" if 30 < place < 50 else "SWR12",
    ],
    ids=["stray", "first", "often damaged", "changed late", "changed early", "a spell"],
)
def test_a_damaged_or_changed_callsign_is_still_one_flight(tmp_path, callsign, without):
    [release] = events(read(table(tmp_path / "day.csv", changed(ROWS, callsign=callsign), *without)))
    FLIGHT.assert_is(release)


@pytest.mark.parametrize("spelling", ["3003E5", "0x3003e5", " 3003e5", "", "nan", "000000"])
def test_an_address_may_be_spelt_in_two_ways_or_be_missing_for_a_while(tmp_path, spelling):
    rows = changed(ROWS[:50], icao24=spelling) + ROWS[50:]
    FLIGHT.assert_is(*events(read(table(tmp_path / "day.csv", rows))))


def test_an_aircraft_that_turns_round_on_the_ground_flies_under_each_callsign(tmp_path):
    out = FLIGHT.reports(before_s=400)
    back = replace(FLIGHT, callsign="SWR13", entry=FLIGHT.exit, exit=FLIGHT.entry, entry_s=NOON_S + 2100)
    stand = changed(
        [out[-1]] * 40, altitude=0, timestamp=lambda place: out[-1]["timestamp"] + 10_000 * place + 1
    )
    first, second = events(read(table(tmp_path / "day.csv", out + stand + back.reports(before_s=400))))
    FLIGHT.assert_is(first)
    back.assert_is(second)


@pytest.mark.parametrize("other", [PARALLEL, OPPOSITE, LATER], ids=["parallel", "crossing", "later"])
@pytest.mark.parametrize(
    ("shared", "without"),
    [
        ({"icao24": "abcdef"}, ()),
        ({"icao24": "000000"}, ()),
        ({"callsign": "TEST"}, ("icao24",)),
        ({"icao24": "17"}, ("callsign",)),
    ],
    ids=["an address", "a placeholder", "a callsign", "a track number"],
)
def test_two_aircraft_that_share_a_name_stay_two(tmp_path, other, shared, without):
    traffic = read(table(tmp_path / "day.csv", changed(by_time(FLIGHT, other), **shared), *without))
    assert_flights(traffic, FLIGHT, other)


@pytest.mark.parametrize(
    "other",
    [replace(FLIGHT, level=360), replace(FLIGHT, entry_s=NOON_S + 45), FLIGHT],
    ids=["1,000 ft above", "in trail", "in the same place"],
)
def test_aircraft_close_together_under_different_callsigns_stay_two(tmp_path, other):
    rows = by_time(FLIGHT, replace(other, callsign="DLH4"))
    assert {r.flight_id for r in events(read(table(tmp_path / "day.csv", rows, "icao24")))} == {
        "SWR12",
        "DLH4",
    }


@pytest.mark.parametrize(
    "feet", [lambda place: 35_000 * (place % 2), lambda place: 35_000 if place % 9 else 21_000]
)
def test_missing_or_wrong_altitudes_are_not_another_aircraft(tmp_path, feet):
    [release] = events(
        read(table(tmp_path / "SWR12.csv", changed(ROWS, altitude=feet), "icao24", "callsign"))
    )
    FLIGHT.assert_is(release)


def test_a_spell_of_wrong_positions_is_not_another_aircraft(tmp_path):
    rows = ROWS[:30] + [row | {"latitude": row["latitude"] + 0.9} for row in ROWS[30:45]] + ROWS[45:]
    FLIGHT.assert_is(*events(read(table(tmp_path / "day.csv", rows, "icao24"))))


@pytest.mark.parametrize("every_s", [10, 300])
@pytest.mark.parametrize(
    "other", [PARALLEL, OPPOSITE, LATER, ABOVE], ids=["parallel", "crossing", "later", "above"]
)
def test_several_aircraft_under_an_unknown_heading_are_asked_about(tmp_path, other, every_s):
    rows = FLIGHT.reports(every_s) + other.reports(every_s)
    path = table(tmp_path / "day.csv", rows, "callsign", icao24="Kennung")
    with pytest.raises(InputError, match=r"several aircraft.*'Kennung'.*--column aircraft=HEADING"):
        read(path)
    assert_flights(read(path, columns={"aircraft": "Kennung"}), FLIGHT, other)


def test_eurocontrol_ids_tell_aircraft_apart(tmp_path):
    rows = [
        row for n, f in enumerate([FLIGHT, PARALLEL]) for row in changed(f.reports(300), icao24=900000 + n)
    ]
    path = table(tmp_path / "points.csv", rows, "callsign", icao24="ECTRL ID", timestamp="Time Over")
    releases = events(read(path, columns={"time": "Time Over"}))
    assert [release.flight_id for release in releases] == ["900000", "900001"]


def test_a_crowd_under_one_callsign_is_refused(tmp_path):
    crowd = [replace(FLIGHT, entry=(7, 40 + n / 2), exit=(9, 40 + n / 2)) for n in range(30)]
    with pytest.raises(InputError, match=r"cannot be told apart.*--column aircraft=HEADING"):
        read(table(tmp_path / "day.csv", by_time(*crowd, every_s=60), "icao24"))


@pytest.mark.parametrize("number", [int, lambda place: 1000 + 7 * place, lambda place: f"row-{place:x}"])
def test_a_row_number_is_no_callsign(tmp_path, number):
    rows = changed(ROWS, callsign=lambda place: number(place))
    traffic = read(table(tmp_path / "a.csv", rows, callsign="id"))
    replace(FLIGHT, callsign=FLIGHT.icao24).assert_is(*events(traffic))
    assert "'id' only numbers the rows" in said(traffic)
    replace(FLIGHT, callsign="b").assert_is(
        *events(read(table(tmp_path / "b.csv", rows, "icao24", callsign="id")))
    )


def test_a_count_of_each_flights_points_is_no_callsign(tmp_path):
    rows = [
        row for f in (FLIGHT, PARALLEL, LATER) for row in changed(f.reports(), callsign=lambda place: place)
    ]
    with pytest.raises(InputError, match="--column aircraft=HEADING"):
        read(table(tmp_path / "day.csv", rows, "icao24", callsign="id"))


def test_numbers_that_name_aircraft_are_kept(tmp_path):
    flights = [
        replace(f, callsign=str(n), entry_s=NOON_S + n) for n, f in enumerate([FLIGHT, PARALLEL, LATER])
    ]
    traffic = read(table(tmp_path / "day.csv", by_time(*flights), "icao24", callsign="id"))
    assert [release.flight_id for release in events(traffic)] == ["0", "1", "2"]


def test_files_of_one_name_are_different_aircraft(tmp_path):
    for flight in (FLIGHT, PARALLEL):
        table(tmp_path / flight.callsign / "track.csv", flight.reports(), "icao24", "callsign")
    traffic = read(tmp_path)
    assert_flights(traffic, FLIGHT, PARALLEL)
    assert "taken as one aircraft" in said(traffic)


def test_each_file_may_number_its_tracks_from_one(tmp_path):
    for flight in (FLIGHT, PARALLEL):
        rows = changed(flight.reports(), icao24="1")
        table(tmp_path / f"{flight.callsign}.csv", rows, "callsign", icao24="track_id")
    assert_flights(read(tmp_path), FLIGHT, PARALLEL)


@pytest.mark.parametrize(
    "second", [ROWS[50:], ROWS[40:], ROWS[55:], ROWS], ids=["next", "overlap", "gap", "all"]
)
@pytest.mark.parametrize(
    ("first_lacks", "second_lacks"),
    [
        ((), ()),
        ((), ("icao24",)),
        (("callsign",), ("icao24",)),
        ((), ("icao24", "callsign")),
        (("icao24", "callsign"), ("icao24", "callsign")),
    ],
    ids=range(5),
)
def test_one_aircraft_in_two_files_is_one_flight(tmp_path, second, first_lacks, second_lacks):
    table(tmp_path / "1.csv", ROWS[:50], *first_lacks)
    table(tmp_path / "2.csv", second, *second_lacks)
    assert_flights(read(tmp_path), FLIGHT)


def test_two_receivers_whose_clocks_differ_do_not_make_a_zigzag(tmp_path):
    table(tmp_path / "a.csv", ROWS)
    table(tmp_path / "b.csv", replace(FLIGHT, entry_s=NOON_S + 25).reports(every_s=20)[:-3])
    traffic = read(tmp_path)
    FLIGHT.assert_is(*events(traffic))
    assert "also in another file" in said(traffic)


@pytest.mark.parametrize(
    "filed", [FLIGHT, replace(FLIGHT, entry_s=NOON_S + 240, level=370)], ids=["as flown", "later"]
)
def test_a_filed_route_and_its_flown_track_are_one_flight(tmp_path, filed):
    so6_file(tmp_path / "plan.so6", filed.reports(every_s=300))
    table(tmp_path / "adsb.csv", ROWS)
    traffic = read(tmp_path)
    FLIGHT.assert_is(*events(traffic))
    assert "1 tracks joined to another of the same aircraft" in said(traffic)


def test_a_copy_of_a_file_adds_nothing(tmp_path):
    shutil.copy(so6_file(tmp_path / "a.so6", FLIGHT.reports(every_s=900)), tmp_path / "b.so6")
    FLIGHT.assert_is(*events(read(tmp_path)))


def test_one_callsign_in_two_places_at_once_is_pointed_out(tmp_path):
    so6_file(tmp_path / "plan.so6", replace(OPPOSITE, callsign="SWR12").reports(every_s=300))
    table(tmp_path / "adsb.csv", ROWS)
    traffic = read(tmp_path)
    assert_flights(traffic, FLIGHT, OPPOSITE)
    assert "together with another of their name: 1, like 'SWR12'" in said(traffic)


@pytest.mark.parametrize(
    ("address", "respelt"),
    [
        *(("0a0001", other) for other in ("A0001", "0xA0001", "'0A0001", '="0a0001"', "0A:00:01")),
        ("012345", "12345.0"),
        ("4b1815", str(0x4B1815)),
    ],
)
def test_two_spellings_of_an_address_are_one_aircraft(tmp_path, address, respelt):
    rows = [row | {"icao24": respelt if place % 2 else address} for place, row in enumerate(ROWS)]
    assert_flights(read(table(tmp_path / "day.csv", rows)), FLIGHT)
