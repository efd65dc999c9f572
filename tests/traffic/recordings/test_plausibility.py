"""No impossible speed, no level only passed through, no geometric altitude taken for pressure altitude."""

import json
from dataclasses import replace

import numpy as np
import pytest

from cdstream.errors import InputError
from tests.support.recordings import BOX, NOON_S, Flight, changed, events, read, report, said, so6_file, table

FLIGHT = Flight()


@pytest.mark.parametrize(
    ("hours", "feet"),
    [(12, 35_000), (3.5, 35_000), (2, 31_000), (26, 39_000)],
    ids=["38 kt", "130 kt", "230 kt", "a day"],
)
def test_an_so6_segment_too_slow_to_fly_is_a_gap(tmp_path, hours, feet):
    times_and_lons = [(0, 1.2), (600, 3), (1200, 4.8), (1200 + hours * 3600, 16), (1800 + hours * 3600, 17.8)]
    rows = [report(NOON_S + elapsed_s, lon, 47, feet) for elapsed_s, lon in times_and_lons]
    with pytest.raises(InputError, match="1 segments too slow or too fast to fly, taken as gaps"):
        read(so6_file(tmp_path / "day.so6", rows))


@pytest.mark.parametrize("flight_plans", [False, True])
@pytest.mark.parametrize(("speed_kt", "every_s"), [(35, 10), (35, 590), (120, 60)])
def test_nothing_flies_that_slowly_at_fl350(tmp_path, speed_kt, every_s, flight_plans):
    path = table(tmp_path / "day.csv", replace(FLIGHT, speed_kt=speed_kt).reports(every_s))
    with pytest.raises(InputError, match=r"too slow|no route that can be flown"):
        read(path, flight_plans=flight_plans)


def test_a_light_aircraft_low_down_is_not_too_slow(tmp_path):
    flight = replace(FLIGHT, speed_kt=55, level=60)
    low = BOX.model_copy(update={"levels": (50, 60, 70)})
    flight.assert_is(*events(read(table(tmp_path / "day.csv", flight.reports(60)), low)))


@pytest.mark.parametrize("every_s", [1, 10, None], ids=["1 s", "10 s", "corners only"])
@pytest.mark.parametrize(
    ("profile", "level"),
    [
        ({0: 33_600, 270: 38_000, 510: 38_000, 810: 33_600}, 380),
        ({0: 31_000, 720: 33_000, 810: 33_000}, 330),
        ({0: 40_000, 60: 40_000, 810: 36_000}, 400),
        ({0: 32_000, 120: 32_000, 510: 39_000, 810: 39_000}, 390),
        ({-120: 30_000, 900: 37_000, 1000: 37_000}, 370),
        ({0: 31_000, 810: 36_000}, 360),
    ],
    ids=["up and down", "a slow climb", "a slow descent", "two levels", "level just beyond", "never level"],
)
def test_the_level_is_one_that_was_held_however_often_the_flight_reports(tmp_path, profile, level, every_s):
    rows = {round(row["timestamp"] / 1000 - NOON_S): row for row in FLIGHT.reports(1, before_s=200)}
    times_s = range(min(profile), max(profile) + 1, every_s) if every_s else sorted({*profile, 400})
    feet = np.interp(times_s, list(profile), list(profile.values())) // 25 * 25
    traffic = read(table(tmp_path / "day.csv", changed([rows[s] for s in times_s], altitude=feet.item)))
    assert [release.requested_level for release in events(traffic)] == [level]
    assert ("1 never level" in said(traffic)) == (len(profile) == 2)


def trace(path, is_geometric, both):
    """At FL350, where the geometric altitude is 36,300 ft."""
    points = []
    for place, row in enumerate(FLIGHT.reports()):
        feet, flags = (36_300, 9) if is_geometric(place) else (35_000, 1)
        details = {"flight": "SWR12"} | ({"alt_geom": 36_300} if both == "in the details" else {})
        more = ["adsb_icao", 36_300] if both == "in every point" else []
        points.append(
            [
                row["timestamp"] / 1000 - NOON_S,
                row["latitude"],
                row["longitude"],
                feet,
                450,
                90,
                flags,
                0,
                details,
                *more,
            ]
        )
    path.write_text(json.dumps({"icao": "3003e5", "timestamp": NOON_S, "trace": points}))
    return path


@pytest.mark.parametrize("both", ["in every point", "in the details"])
@pytest.mark.parametrize("geometric", [range(20, 999), range(90)], ids=["later", "earlier"])
def test_readsb_geometric_altitudes_are_corrected(tmp_path, geometric, both):
    traffic = read(trace(tmp_path / "trace.json", geometric.__contains__, both))
    FLIGHT.assert_is(*events(traffic))
    assert "geometric altitudes turned into pressure altitudes" in said(traffic)


def test_readsb_geometric_altitudes_that_cannot_be_corrected_are_ignored(tmp_path):
    traffic = read(trace(tmp_path / "trace.json", range(10, 90).__contains__, None))
    FLIGHT.assert_is(*events(traffic))
    assert "altitudes ignored: 80 geometric" in said(traffic)
    with pytest.raises(InputError, match="many altitudes are geometric"):
        read(trace(tmp_path / "trace.json", lambda place: True, "in every point"))


@pytest.mark.parametrize("heading", ["baro_altitude_ft", "Pressure altitude (ft)", "altitude_baro_ft"])
def test_a_pressure_altitude_outranks_a_plain_one(tmp_path, heading):
    rows = changed(FLIGHT.reports(), altitude=36_300, **{heading: 35_000})
    FLIGHT.assert_is(*events(read(table(tmp_path / "day.csv", rows))))


@pytest.mark.parametrize("heading", ["geoaltitude", "alt_geom", "GPS altitude"])
def test_a_geometric_column_is_used_only_when_named_and_then_with_a_warning(tmp_path, heading):
    path = table(tmp_path / "day.csv", FLIGHT.reports(), altitude=heading)
    with pytest.raises(InputError, match=r"no column for altitude \(pressure altitude\)"):
        read(path)
    assert "seems to be geometric" in said(read(path, columns={"altitude": heading}, altitude_unit="ft"))
