from datetime import UTC, datetime

import pytest

from cdstream.errors import InputError
from cdstream.traffic.options import ReadOptions
from cdstream.traffic.reading import read_traffic
from cdstream.traffic.scenarios import paper_sector
from cdstream.wire.events import Cancel, Release
from tests.support.recordings import BOX, events, read

HEADER = "flight_id,entry_time,entry_lat,entry_lon,exit_lat,exit_lon,speed_kt,requested_level\n"
CLEAN = (
    HEADER + "Zürich 1,2026-01-02T13:00:00Z,46.5,7,47.5,9,450.5,350\n"
    "DLH4,2026-01-02T13:05:00Z,47.125,9,46.25,7,1200,\n"
)
EXPECTED = [
    Release(
        sector="BOX",
        flight_id="Zürich 1",
        entry_time="2026-01-02T13:00:00Z",
        entry={"lat": 46.5, "lon": 7},
        exit={"lat": 47.5, "lon": 9},
        speed_kt=450.5,
        requested_level=350,
    ),
    Release(
        sector="BOX",
        flight_id="DLH4",
        entry_time="2026-01-02T13:05:00Z",
        entry={"lat": 47.125, "lon": 9},
        exit={"lat": 46.25, "lon": 7},
        speed_kt=1200,
    ),
]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Windows code page": CLEAN.encode("cp1252"),
    "decomposed accents": CLEAN.replace("ü", "u\u0308").encode(),
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "CR": CLEAN.replace("\n", "\r").encode(),
    "semicolons and decimal commas": EUROPEAN.encode(),
    "points between thousands": EUROPEAN.replace("1200", "1.200").encode(),
    "commas between thousands": CLEAN.replace("1200", '"1,200"').encode(),
    "spaces": CLEAN.replace(",", " , ").encode(),
    "headings as words": CLEAN.replace(
        HEADER, "Callsign,Entry Time,ENTRY LAT,Entry Longitude,exit-lat,ExitLon,Ground speed (kt),RFL\n"
    ).encode(),
    "a title": ("sep=,\nFlights; sector, date\n,,,\n" + CLEAN).encode(),
    "empty rows and columns": CLEAN.replace("\n", ",,\n\n,,,,\n  \n").encode(),
    "FL350": CLEAN.replace(",350", ",FL 350").encode(),
    "350.0": CLEAN.replace(",350", ",350.0").encode(),
    "a remark of two lines": CLEAN.replace("level\n", "level,remark\n")
    .replace("350", '350,"a,\nb"')
    .encode(),
    "a quote that never closes": CLEAN.replace("level\n", "level,remark\n").replace("350", '350,"a').encode(),
    "an aircraft type": CLEAN.replace("level\n", "level,type\n").replace("350", "350,A320").encode(),
    "the date apart": CLEAN.replace("entry_time", "date,time").replace("-02T", "-02,").encode(),
}


@pytest.fixture
def listed(tmp_path):
    def listed(content, **options):
        (tmp_path / "list.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read(tmp_path / "list.csv", **options)

    return listed


def with_times(*times):
    return HEADER + "".join(
        f'F{number},"{time}",46.5,7,47.5,9,450,350\n' for number, time in enumerate(times)
    )


@pytest.mark.parametrize("way", SAVED)
def test_however_it_was_saved_it_is_the_same_list(listed, way):
    traffic = listed(SAVED[way])
    assert (events(traffic), traffic.rejections) == (EXPECTED, [])


@pytest.mark.parametrize(
    ("written", "options"),
    [
        ("2026-01-02 13:00Z", {}),
        ("2026-01-02t18:30:00.000+05:30", {}),
        ("2026-01-02 08:00:00 -0500", {}),
        ("2026/1/2 13:00:00 UTC", {}),
        ("20260102T130000Z", {}),
        ("Fri, 02 Jan 2026 13:00:00 GMT", {}),
        ("January 2, 2026 1:00 PM UTC", {}),
        ("02-Jan-26 13:00", {"timezone": "UTC"}),
        ("02.01.2026 14:00", {"timezone": "Europe/Zurich"}),
        ("2026-01-03 00:00", {"timezone": "+11:00"}),
        ("2026-01-02 24:00", {"timezone": "UTC+11"}),
        ("1/3/26 12:00 AM", {"timezone": "+11", "date_order": "mdy"}),
        ("02/01/2026 13:00Z", {"date_order": "dmy", "timezone": "Asia/Tokyo"}),
        ("1767358800", {"time_unit": "s"}),
        ("46024.5", {"time_unit": "excel", "timezone": "-01:00"}),
    ],
)
def test_the_usual_spellings_of_a_time(listed, written, options):
    [release] = events(listed(with_times(written), **options))
    assert release.entry_time == datetime(2026, 1, 2, 13, tzinfo=UTC)


def test_one_date_that_can_only_be_read_one_way_settles_the_rest(listed):
    traffic = listed(with_times("01/02/2026 13:00Z", "01/13/2026 13:00Z"))
    assert [f"{release.entry_time:%b %d}" for release in events(traffic)] == ["Jan 02", "Jan 13"]
    assert "dates month first" in traffic.notes[0]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (with_times("01/02/2026 13:00Z"), {}, "could be day first or month first.*--date-order dmy"),
        (with_times("13/01/2026 13:00Z", "14/01/2026 13:00Z", "01/15/2026 13:00Z"), {}, "--date-order"),
        (with_times("26-01-15 13:00Z"), {}, "day first or year first"),
        (
            with_times("2026-01-02 13:00Z", "2026-01-02 14:00"),
            {},
            "'2026-01-02 14:00' has no zone.*--timezone",
        ),
        (with_times("2026-01-02 13:00"), {"timezone": "Zurich"}, "--timezone 'Zurich' is not like"),
        (with_times("46024.5"), {}, r"--time-unit \(excel would fit\)"),
        (with_times("1300"), {}, "write full dates"),
        (CLEAN.replace("speed_kt", "speed"), {}, "unit of 'speed' is not stated.*--speed-unit"),
        (CLEAN.replace("speed_kt", "tas_kt"), {}, r"no column for speed_kt \(ground speed\)"),
        (CLEAN.replace("exit_lon", "remark"), {}, "no column for exit_lon"),
        (CLEAN, {"encoding": "klingon"}, "cannot be read in the encoding 'klingon'"),
    ],
    ids=range(11),
)
def test_what_is_ambiguous_is_asked(listed, content, options, message):
    with pytest.raises(InputError, match=message):
        listed(content, **options)


@pytest.mark.parametrize(("heading", "options"), [("Speed (km/h)", {}), ("speed", {"speed_unit": "km/h"})])
def test_speeds_in_another_unit(listed, heading, options):
    traffic = listed(CLEAN.replace("speed_kt", heading).replace("450.5", "926"), **options)
    assert events(traffic)[0].speed_kt == 500
    assert "ground speeds in km/h" in traffic.notes[0]


def test_another_code_page_is_named_by_option_and_a_guess_is_said(listed):
    content = CLEAN.replace("Zürich", "Цюрих").encode("cp1251")
    assert events(listed(content, encoding="cp1251"))[0].flight_id == "Цюрих 1"
    assert "read as windows-1252 (see --encoding)" in listed(content).notes[0]


@pytest.mark.parametrize(
    ("row", "detail"),
    [
        (b"X,2026-01-02T13:00Z,n/a,7,47,9,450,350", "entry_lat: 'n/a' is not a number"),
        (b"X,2026-01-02T13:00Z,46,7,47,9,NaN,350", "speed_kt: Field required"),
        (b"X,2026-01-02T13:00Z,46,7,47,9,inf,350", "speed_kt: 'inf' is not a number"),
        (b"X,2026-01-02T13:00Z,91,7,47,9,450,350", "entry.lat"),
        (b"X,2026-01-02T13:00Z,46,7,47,9,450,35000", "requested_level"),
        (b"X,2026-01-02T13:00Z,46,5,7,47,9,450,350", "more cells than the 8 headings"),
        (b"X,2026-01-02T13:00Z,46,7", "exit"),
        (b"X,2026-02-30T13:00Z,46,7,47,9,450,350", "is not a date and time"),
        (b"X,2026-01-02 13:00 EST,46,7,47,9,450,350", "is not a date and time"),
        (b"X,2026-10-25 02:30,46,7,47,9,450,350", "its zone skips or repeats"),
        (b"X\xff,2026-01-02T13:00Z,46,7,47,9,450,350", "do not fit the file's encoding"),
    ],
)
def test_a_bad_row_is_rejected_by_line_and_loses_only_itself(listed, row, detail):
    traffic = listed(
        b"A title\n\n" + CLEAN.encode().replace(b"DLH4", row + b"\nDLH4"), timezone="Europe/Zurich"
    )
    [rejection] = traffic.rejections
    assert events(traffic) == EXPECTED
    assert rejection.source.line == 5
    assert detail in rejection.detail


def test_a_planar_list_with_every_optional_field_and_a_cancel(listed):
    traffic = listed(
        "type,sector,flight_id,issued_at,entry_time,entry_x,entry_y,exit_x,exit_y,speed_kt,allowed_levels,"
        "max_angle_deg,time_uncertainty_s,previous_level,max_level_change_ft,priority\n"
        'Release,paper,007,2026-01-02T12:00Z,2026-01-02T13:00Z,0,5.4,54,-1e1,533,"FL340, FL360",'
        "0,15,F340,2000,1\n"
        "cancel,paper,007,2026-01-02T12:30Z\n",
        sector=paper_sector(),
    )
    common = {"sector": "paper", "flight_id": "007"}
    assert events(traffic) == [
        Release(
            **common,
            issued_at="2026-01-02T12:00:00Z",
            entry_time="2026-01-02T13:00:00Z",
            entry={"x": 0, "y": 5.4},
            exit={"x": 54, "y": -10},
            speed_kt=533,
            allowed_levels=(340, 360),
            max_angle_deg=0,
            time_uncertainty_s=15,
            previous_level=340,
            max_level_change_ft=2000,
            priority=1,
        ),
        Cancel(**common, issued_at="2026-01-02T12:30:00Z"),
    ]


@pytest.mark.parametrize("written", ['"2,000"', "2.000"])
def test_thousands_are_thousands_in_a_list_without_decimals(listed, written):
    header = HEADER.replace("\n", ",max_level_change_ft\n")
    [release] = events(listed(f"{header}A,2026-01-02T13:00Z,47,7,47,9,450,350,{written}\n"))
    assert release.max_level_change_ft == 2000


def test_a_misspelt_column_and_a_repeated_id_are_pointed_out(listed):
    [note] = listed(CLEAN.replace("requested_level", "requested_levl").replace("Zürich 1", "DLH4")).notes
    assert "columns ignored: 'requested_levl'" in note
    assert "ids on several rows (the last issued counts): 1, like 'DLH4'" in note


def test_among_several_sectors_one_must_be_named(tmp_path):
    (tmp_path / "list.csv").write_bytes(CLEAN.encode())
    sectors = {"paper": paper_sector(), "BOX": BOX}
    with pytest.raises(InputError, match="--sector"):
        read_traffic([tmp_path / "list.csv"], sectors)
    for known in (sectors, None):
        assert events(read_traffic([tmp_path / "list.csv"], known, ReadOptions(sector="BOX"))) == EXPECTED
