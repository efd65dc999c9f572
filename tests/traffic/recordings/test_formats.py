import bz2
import gzip
import json
import lzma
import zipfile
from itertools import pairwise

import polars as pl
import pytest

from cdstream.errors import InputError
from cdstream.traffic.options import ReadOptions
from cdstream.traffic.reading import read_traffic
from cdstream.traffic.scenarios import paper_sector
from cdstream.wire import text
from tests.support import recordings as made
from tests.support.recordings import BOX, FLIGHTS, Flight, events, read, write_csv

WRITERS = {
    made.traffic_json: "traffic library table (JSON); times in ms since 1970 UTC; altitudes in ft",
    made.traffic_json_indented: "traffic library table (JSON)",
    made.traffic_json_lines: "traffic library table (JSON)",
    made.traffic_json_by_column: "traffic library table (JSON by column)",
    made.traffic_csv: "traffic library table (separated by commas); times in the zones that they state",
    made.traffic_parquet: "traffic library table (Parquet)",
    made.opensky: "OpenSky state vectors (separated by commas); times in s since 1970 UTC; altitudes in m",
    made.flightradar24: "and 2 more: Flightradar24 export",
    made.readsb: "and 2 more: readsb trace",
    made.so6: "Eurocontrol SO6; times in UTC; positions in minutes of arc",
    made.other_table: "times in UTC; altitudes in ft; time from 'Time (UTC)', lat from 'Lat', lon from 'Lng'",
    made.flight_list: "flight list (separated by tabs); ground speeds in kt",
}


def assert_all_flights(traffic):
    assert traffic.rejections == []
    for flight, release in zip(FLIGHTS, events(traffic), strict=True):
        flight.assert_is(release)


@pytest.mark.parametrize("write", WRITERS, ids=lambda write: write.__name__)
def test_every_format_is_known_by_content_and_gives_the_same_releases(tmp_path, write):
    write(tmp_path / "recording", FLIGHTS)
    traffic = read(tmp_path / "recording")
    assert_all_flights(traffic)
    assert WRITERS[write] in traffic.notes[0]


@pytest.mark.parametrize(
    "write", [made.traffic_json, made.traffic_json_indented, made.traffic_json_lines, made.opensky, made.so6]
)
def test_no_row_is_lost_between_blocks(tmp_path, monkeypatch, write):
    write(tmp_path / "recording", FLIGHTS)
    whole = read(tmp_path / "recording")
    monkeypatch.setattr(text, "_BLOCK_BYTES", (tmp_path / "recording").stat().st_size // 7)
    assert read(tmp_path / "recording") == whole


@pytest.mark.parametrize(
    ("write", "compress"),
    [(made.traffic_parquet, gzip.compress), (made.so6, bz2.compress), (made.opensky, lzma.compress)],
)
def test_compressed_files_need_no_suffix(tmp_path, write, compress):
    path = tmp_path / "recording"
    write(path, FLIGHTS)
    path.write_bytes(compress(path.read_bytes()))
    assert_all_flights(read(path))


def test_a_flight_may_run_through_files_of_different_formats(tmp_path):
    rows = Flight().reports()
    write_csv(tmp_path / "first.csv", rows[:40])
    (tmp_path / "second.json").write_text(json.dumps(rows[40:]))
    [release] = events(read(tmp_path))
    Flight().assert_is(release)


def test_in_a_folder_a_stranger_is_noted_and_a_damaged_file_loses_only_itself(tmp_path):
    made.opensky(tmp_path / "good.csv", FLIGHTS)
    (tmp_path / "README").write_text("Terms of use\n")
    (tmp_path / ".DS_Store").write_bytes(b"\0\1")
    (tmp_path / "cut.csv.gz").write_bytes(gzip.compress((tmp_path / "good.csv").read_bytes())[:500])
    traffic = read(tmp_path)
    assert len(traffic.arrivals) == 3
    assert "README: passed over" in traffic.notes[1]
    [rejection] = traffic.rejections
    assert rejection.source.file.endswith("cut.csv.gz")
    assert "cut short" in rejection.detail


@pytest.mark.parametrize(
    ("write", "good", "bad"),
    [
        (made.opensky, b"\n17734", b'\n"stray,quote\n1,2,3,4,5,6,7,8,9,10,11\n17734'),
        (made.opensky, b"\n17734", b"\n\xff\xfe,x\ntime,icao24\n17734"),
        (made.traffic_json, b"}, {", b'}, {"timestamp": NaN}, {"timestamp": oops}, {'),
        (made.traffic_json_lines, b"}\n{", b'}\n{"timestamp": \n[1]\n{"timestamp": null}\n{'),
        (made.so6, b"\nA_B", b"\nA_B cut short\nA_B 1\nA_B"),
    ],
)
def test_broken_rows_lose_only_themselves_and_are_counted(tmp_path, write, good, bad):
    path = tmp_path / "recording"
    write(path, FLIGHTS)
    path.write_bytes(path.read_bytes().replace(good, bad, 1))
    traffic = read(path)
    assert_all_flights(traffic)
    assert "dropped: 2 no readable time" in traffic.notes[1]


def test_an_so6_flight_number_may_return_the_next_day(tmp_path):
    flights = Flight(), Flight(entry_s=made.NOON_S + 86400)
    lines = [made.so6_line(a, b) for flight in flights for a, b in pairwise(flight.reports(600))]
    (tmp_path / "days.so6").write_text("".join(lines))
    assert [release.entry_time.day for release in events(read(tmp_path / "days.so6"))] == [14, 15]


def test_an_unknown_table_asks_for_each_thing_that_it_does_not_state(tmp_path):
    rows = [
        {
            "id": "SWR12",
            "t": row["timestamp"] / 1000,
            "Breite": row["latitude"],
            "long": row["longitude"],
            "alt": 10668,
        }
        for row in Flight().reports()
    ]
    path, options = write_csv(tmp_path / "radar.csv", rows), {}
    for question, answer in {
        "no column for lat .* --column lat=HEADING": {"columns": {"lat": "breite"}},
        "unit of 'alt' is not stated.* --altitude-unit": {"altitude_unit": "m"},
        r"unknown unit.* --time-unit \(s would fit\)": {"time_unit": "s"},
    }.items():
        with pytest.raises(InputError, match=question):
            read(path, **options)
        options |= answer
    traffic = read(path, **options)
    Flight().assert_is(*events(traffic))
    assert "times in s since 1970 UTC; altitudes in m; lat from 'Breite'" in traffic.notes[0]


def test_seconds_in_a_format_of_milliseconds_are_not_read_as_1970(tmp_path):
    rows = [row | {"timestamp": row["timestamp"] // 1000} for row in Flight().reports()]
    with pytest.raises(InputError, match=r"is not a date in ms.*\(s would fit\)"):
        read(write_csv(tmp_path / "day.csv", rows))


def test_parquet_times_without_a_zone_are_not_read_as_local(tmp_path):
    path = tmp_path / "day.parquet"
    pl.DataFrame(Flight().reports()).cast({"timestamp": pl.Datetime("ms")}).write_parquet(path)
    with pytest.raises(InputError, match=r"has no zone.*--timezone"):
        read(path)
    Flight().assert_is(*events(read(path, timezone="UTC")))


def test_parquet_is_held_to_the_limit_on_expansion(tmp_path):
    pl.DataFrame(Flight().reports()[:1] * 20_000).write_parquet(tmp_path / "day")
    with pytest.raises(InputError, match="20,000 rows expand to more than the limit of 1 MB"):
        read(tmp_path / "day", max_expanded_mb=1)


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (b"Dear all,\nhere is the day.\n", "not events, a flight list or a known recording"),
        (bytes(range(256)) * 9, "not events, a flight list or a known recording"),
        (b'{\n "result": {"track": [{"latitude": 1}]}}', "not events, a flight list or a known recording"),
        (b'{"type": "FeatureCollection", "features": []}', "GeoJSON, not traffic"),
        (b'{"type":"clearance","sector":"BOX"}\n', "holds clearances"),
        (b"PAR1 and no more", "Parquet file cannot be read"),
        (b'{"icao": "a", "trace": [[0, 1', "not JSON"),
        (b'{"icao": "a", "trace": []}', "needs a timestamp"),
        (b'{"icao": "a", "timestamp": 1e9, "trace": [7, [], [0, {}]]}', "no usable report"),
        (b"time,icao24,lat,lon,baroaltitude\n", "has only a header"),
        (b"time,icao24,lat,Lat,lon,baroaltitude\n", "two columns are headed 'lat'"),
    ],
    ids=range(11),
)
def test_what_cannot_be_read_is_refused_with_the_reason(tmp_path, content, reason):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match=reason):
        read(tmp_path / "file")


@pytest.mark.parametrize(
    ("member", "advice"), [("xl/workbook.xml", "save the sheet as CSV"), ("a.csv", "unpack")]
)
def test_workbooks_and_archives_get_advice(tmp_path, member, advice):
    with zipfile.ZipFile(tmp_path / "file", "w") as archive:
        archive.writestr(member, "")
    with pytest.raises(InputError, match=advice):
        read(tmp_path / "file")


@pytest.mark.parametrize(
    ("sectors", "options", "reason"),
    [
        (None, {}, "need --config"),
        ({"paper": paper_sector()}, {}, "no sector has {lat, lon} corners"),
        ({"BOX": BOX}, {"sector": "BIX"}, "--sector 'BIX' is not one of 'BOX'"),
        ({"BOX": BOX}, {"columns": {"latt": "y"}}, "nearest known name is 'lat'"),
        ({"BOX": BOX}, {"columns": {"lat": "y"}}, "no heading is 'y'"),
    ],
)
def test_tracks_need_a_boundary_and_options_that_fit(tmp_path, sectors, options, reason):
    made.opensky(tmp_path / "day", FLIGHTS)
    with pytest.raises(InputError, match=reason):
        read_traffic([tmp_path / "day"], sectors, ReadOptions(**options))


def test_any_file_name_is_shown_as_text(tmp_path):
    made.flight_list(tmp_path / "\udcfc\x1b[2J.tsv", FLIGHTS)
    traffic = read(tmp_path)
    assert_all_flights(traffic)
    assert "\\udcfc\\x1b[2J.tsv: flight list" in traffic.notes[0]


def test_callsigns_in_another_code_page_are_pointed_out(tmp_path):
    made.opensky(tmp_path / "day", [Flight("Zürich"), Flight("Genève", "4b1815")])
    (tmp_path / "day").write_bytes((tmp_path / "day").read_bytes().replace("è".encode(), b"\xe8"))
    assert "some callsigns do not fit the encoding" in read(tmp_path / "day").notes[0]
