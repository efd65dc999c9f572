"""Cells as people and their tools write them, in every kind of table."""

from datetime import date

import pytest

from cdstream.errors import InputError
from cdstream.traffic.tables.degrees import angle_deg
from tests.support.recordings import Flight, changed, events, read, said, table, utc

DAY = date(2026, 1, 2)
ROUTE = """flight_id;waypoint;lat;lon;time;level;speed_kt
A;P;{lat};{lon};{time};{level};450
A;Q;47;9;{0};{0};{0}
"""
LIST = """flight_id;entry_lat;entry_lon;entry_time;exit_lat;exit_lon;speed_kt;rfl
A;{lat};{lon};{time};47;9;450;{0}
"""
USUAL = {"lat": "46.5", "lon": "7.25", "time": "2026-01-02T09:05Z", "level": "350"}


@pytest.fixture
def sheet(tmp_path):
    def sheet(template, blank="", options=None, **cells):
        (tmp_path / "sheet.csv").write_text(template.format(blank, **USUAL | cells))
        return read(tmp_path / "sheet.csv", **options or {})

    return sheet


@pytest.mark.parametrize("template", [ROUTE, LIST], ids=["route", "list"])
@pytest.mark.parametrize(
    ("lat", "lon"),
    [
        ("463000N", "0071500E"),
        ("463000.00N", "0071500.00E"),
        ("4630N", "00715E"),
        ("N4630.0", "E00715.0"),
        ("N46 30,0", "E007 15,0"),
        ("46°30'00\"N", "7°15'00\"E"),
        ("46° 30\u2032 N", "7º 15\u2019 e"),
        ("46-30-00.000N", "007-15-00.000E"),
        ("N046.30.00.000", "E007.15.00.000"),
        ("46.5 N", "7.25°E"),
        ("46.5°", "7:15:00"),
    ],
)
def test_positions_of_charts_and_logs(sheet, template, lat, lon):
    [expected] = events(sheet(template))
    assert events(sheet(template, lat=lat, lon=lon)) == [expected]


@pytest.mark.parametrize(
    ("text", "axis", "expected"),
    [
        ("3330S", "lat", -33.5),
        ("W0704500", "lon", -70.75),
        ("-0°30'", "lon", -0.5),
        ("130E", "lon", 130),
        ("00715E", "lat", None),
        ("4660N", "lat", None),
        ("9100N", "lat", None),
        ("-46N", "lat", None),
        ("N46S", "lat", None),
        ("46 30", "lat", None),
        ("46.5.N", "lat", None),
    ],
)
def test_sides_signs_and_what_is_no_angle(text, axis, expected):
    assert angle_deg(text, axis) == expected


@pytest.mark.parametrize("position", ["4630N00715E", "N46 30.0 E007 15.0", "46.5, 7.25", "46,5 7,25"])
def test_a_position_in_one_cell(sheet, position):
    template = ROUTE.replace("lat;lon", "position").replace(";{lon}", "").replace("47;9", "47N009E")
    assert events(sheet(template, lat=position)) == events(sheet(ROUTE)) != []


@pytest.mark.parametrize("template", [ROUTE, LIST], ids=["route", "list"])
@pytest.mark.parametrize(
    ("time", "options"),
    [
        *((time, {"day": DAY}) for time in ("0905", "905", "0905Z", "090500", "0905 UTC", "9h05Z")),
        ("1005", {"day": DAY, "timezone": "Europe/Zurich"}),
        ("0905z", {"day": DAY, "timezone": "Europe/Zurich"}),
        *((time, {}) for time in ("2026-01-02 0905Z", "20260102T0905Z", "02JAN26 0905Z", "020905Z JAN 26")),
        ("2026-01-02T100500+01:00", {}),
        ("202601020905", {"timezone": "UTC"}),
        ("20260102090500", {"timezone": "UTC"}),
        ("260102 0905Z", {"date_order": "ymd"}),
    ],
)
def test_times_without_a_colon(sheet, template, time, options):
    assert events(sheet(template, options=options, time=time)) == events(sheet(template)) != []


@pytest.mark.parametrize(
    ("time", "options", "words"),
    [
        ("0905", {}, "--day"),
        ("020905Z", {"day": DAY}, "could start with the day or with the hour"),
        ("43200", {"day": DAY}, "a number of unknown unit"),
        ("260102 0905Z", {}, "--date-order"),
    ],
)
def test_digits_that_could_mean_two_times_are_not_guessed_at(sheet, time, options, words):
    with pytest.raises(InputError, match=words):
        sheet(ROUTE, options=options, time=time)


@pytest.mark.parametrize("template", [ROUTE, LIST], ids=["route", "list"])
@pytest.mark.parametrize(
    "word", ["NA", "n/a", "#N/A", "NaN", "NULL", "None", "NIL", "-", "\u2014", "\\N", "<NA>"]
)
def test_a_word_for_a_missing_value_is_a_blank(sheet, template, word):
    traffic = sheet(template, word)
    assert events(traffic) == events(sheet(template)) != []
    assert "cells taken as blank" in said(traffic)


def test_a_beacon_may_be_called_nan(sheet):
    [plan] = events(sheet(ROUTE.replace(";P;", ";NAN;").replace(";Q;", ";NaN;")))
    assert [point.name for point in plan.route] == ["NAN", None]


@pytest.mark.parametrize(
    ("cell", "feet"), [("35,000 ft", 35_000), ("10668m", 35_000), ("A045", 4500), ("S0840", 27_559)]
)
def test_a_cell_may_state_its_own_unit(sheet, cell, feet):
    [plan] = events(sheet(ROUTE.replace(";level;", ";altitude;"), level=cell))
    assert plan.route[0].altitude_ft == feet


def test_a_track_in_aviations_notation(tmp_path):
    def packed(angle, width):
        return f"{int(angle):0{width}}{int(angle * 60 % 60):02}{angle * 3600 % 60:06.3f}"

    rows = [
        row
        | {
            "written": {"timestamp": f"{utc(row):%H%M%S}"},
            "latitude": packed(row["latitude"], 2) + "N",
            "longitude": packed(row["longitude"], 3) + "E",
        }
        for row in Flight().reports()
    ]
    path = table(tmp_path / "day.csv", changed(rows, icao24="NA"), icao24="hex")
    Flight().assert_is(*events(read(path, day=date(2026, 3, 14))))
