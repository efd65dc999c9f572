"""When a file cannot be read as it stands, one run says why and names all that would mend it."""

import re

import pytest

from cdstream.errors import InputError
from cdstream.traffic.options import ReadOptions
from cdstream.traffic.reading import read_traffic
from cdstream.traffic.scenarios import paper_releases
from tests.support import recordings as made
from tests.support.recordings import BOX, NOON_S, Flight, changed, events, read, said, table, utc

FLIGHT = Flight()
ROWS = FLIGHT.reports()
OTHER = Flight("DLH4", "3c0001", (7.0, 47.2), (9.0, 47.9), NOON_S + 600)


def with_times(form):
    return [row | {"written": {"timestamp": f"{utc(row):{form}}"}} for row in ROWS]


def options_named(*paths, sectors=None, **options):
    with pytest.raises(InputError) as stop:
        read_traffic(paths, sectors or {"BOX": BOX}, ReadOptions(**options))
    return set(re.findall(r"--column \w+|--[-a-z]+", str(stop.value)))


@pytest.mark.parametrize("form", ["%F %TZ.%f", "%FT%TZ.000", "%F %T UTC,0"])
def test_the_fraction_of_a_second_may_follow_the_zone(tmp_path, form):
    FLIGHT.assert_is(*events(read(table(tmp_path / "day.csv", with_times(form)))))


@pytest.mark.parametrize(
    ("rows", "renamed", "message"),
    [
        (with_times("day %j, %Hh%M"), {}, r"the time 'day 073, 11h57'.*2026-01-02T13:00:00Z.*--column time"),
        (changed(ROWS, latitude="32T 5150"), {}, r"the position '32T 5150'.*decimal degrees.*--column lat"),
        (changed(ROWS, latitude=167_400), {}, r"lat 167400, .* off the globe.*--column lat"),
        (changed(ROWS, altitude="high"), {}, r"the altitude 'high'.*--column altitude"),
        (changed(ROWS, altitude=None), {}, r"hardly any altitude.*--column altitude"),
        (ROWS, {"altitude": "alt_m"}, r"read as metres, which makes 35000 an impossible.*--altitude-unit"),
        (ROWS, {"altitude": "FL"}, r"read as flight levels, which makes 35000.*--altitude-unit"),
        (changed(ROWS, altitude=10_668), {}, r"altitudes in ft.*comes out as 10,668 ft.*--altitude-unit"),
        (changed(ROWS, altitude=350), {}, r"altitudes in ft.*comes out as 350 ft.*--altitude-unit"),
        (ROWS, {"latitude": "lon", "longitude": "lat"}, r"around lat 8.0, lon 47.0, but BOX.*--column lat"),
        (changed(ROWS, ground=1), {}, r"on the ground.*--column on_ground"),
    ],
    ids=range(11),
)
def test_when_all_is_dropped_a_value_and_an_option_are_shown(tmp_path, rows, renamed, message):
    with pytest.raises(InputError, match=message):
        read(table(tmp_path / "day.csv", rows, **renamed))


def test_when_much_is_dropped_a_value_is_shown_too(tmp_path):
    traffic = read(table(tmp_path / "day.csv", with_times("%Hh%M") + OTHER.reports()))
    OTHER.assert_is(*events(traffic))
    assert "cannot read the time '11h57'" in said(traffic)


def test_feet_read_as_metres_do_not_turn_a_low_flight_into_a_high_one(tmp_path):
    path = table(tmp_path / "day.csv", ROWS + changed(OTHER.reports(), altitude=11_000), altitude="alt_m")
    assert options_named(path) == {"--altitude-unit"}
    FLIGHT.assert_is(*events(read(path, altitude_unit="ft")))


def test_all_that_a_track_table_lacks_is_named_in_one_run(tmp_path):
    path = table(
        tmp_path / "day.csv", with_times("01/02/2026 %T"), altitude="alt", latitude="B", longitude="L"
    )
    assert options_named(path) == {
        "--column lat",
        "--column lon",
        "--altitude-unit",
        "--date-order",
        "--timezone",
    }


def test_all_that_a_flight_list_lacks_is_named_in_one_run(tmp_path):
    (tmp_path / "list.csv").write_text(
        "Flug,entry_time,entry_lat,entry_lon,exit_lat,exit_lon,speed\nA,46024.5\n"
    )
    named = options_named(tmp_path / "list.csv", sectors={"BOX": BOX, "OTHER": BOX})
    assert named == {"--column flight_id", "--sector", "--speed-unit", "--time-unit", "--timezone"}


def test_all_that_several_files_lack_is_named_in_one_run(tmp_path):
    paths = (
        table(tmp_path / "a.csv", with_times("%F %T")),
        table(tmp_path / "b.csv", ROWS, "icao24", altitude="alt"),
    )
    assert options_named(*paths) == options_named(tmp_path) == {"--timezone", "--altitude-unit"}


@pytest.mark.parametrize(
    "odd",
    [
        "timestamp,altitude,groundspeed,fuelflow\n2026-06-01T12:00:00Z,35000,450,2400\n",
        "ident,name,latitude,longitude\nLSZH,Zurich,47.46,8.55\nLSGG,Geneva,46.24,6.11\n",
        "icao24,registration,type,callsign\n3003e5,HB-ABC,A320,SWR12\n",
        "flight_id,sector,type,remark\nSWR12,BOX,A320,late\n",
        '{"version": "3.14", "lat": 47.1, "lon": 8.2}\n',
        "time,icao24,lat,lon,baroaltitude\n",
        "",
    ],
    ids=["fuel", "aerodromes", "aircraft", "remarks", "receiver", "only a header", "empty"],
)
def test_in_a_folder_what_is_not_traffic_is_passed_over(tmp_path, odd):
    table(tmp_path / "track.csv", ROWS)
    (tmp_path / "odd").write_text(odd)
    traffic = read(tmp_path)
    FLIGHT.assert_is(*events(traffic))
    assert (traffic.rejections, "odd: passed over" in said(traffic)) == ([], True)


def test_in_a_folder_traffic_that_needs_an_option_is_rejected_alone(tmp_path):
    table(tmp_path / "a.csv", with_times("%F %T"))
    table(tmp_path / "b.csv", OTHER.reports())
    traffic = read(tmp_path)
    OTHER.assert_is(*events(traffic))
    [rejection] = traffic.rejections
    assert (rejection.source.file[-5:], "--timezone" in rejection.detail) == ("a.csv", True)


def test_in_a_folder_a_track_that_misses_the_sector_does_not_cost_the_events(tmp_path):
    table(tmp_path / "track.csv", changed(ROWS, latitude=10))
    (tmp_path / "events.jsonl").write_text(paper_releases(1)[0].to_json())
    traffic = read(tmp_path)
    assert events(traffic) == paper_releases(1)
    assert "no recorded flight crosses" in traffic.rejections[0].detail


def test_a_named_column_need_be_in_only_one_of_several_files(tmp_path):
    table(tmp_path / "a.csv", ROWS, latitude="Breite")
    made.opensky(tmp_path / "b.csv", [OTHER])
    assert len(events(read(tmp_path, columns={"lat": "Breite"}))) == 2
    with pytest.raises(InputError, match="--column aircraft: no heading is 'Kennung' in any file"):
        read(tmp_path, columns={"lat": "Breite", "aircraft": "Kennung"})


def test_a_file_that_is_passed_over_does_not_hide_a_misspelt_heading(tmp_path):
    made.opensky(tmp_path / "day.csv", [OTHER])
    (tmp_path / "README").write_text("Recorded on a Saturday.\n")
    (tmp_path / "fleet.csv").write_text("icao24,callsign,Sitze\n3003e5,SWR12,180\n")
    with pytest.raises(InputError, match="--column altitude: no heading is 'geoaltitud' in any file"):
        read(tmp_path, columns={"altitude": "geoaltitud"})
    assert len(events(read(tmp_path, columns={"aircraft": "Sitze"}))) == 1


@pytest.mark.parametrize("content", ["", "flight_id,entry_time,entry_x,entry_y,exit_x,exit_y,speed_kt\n"])
def test_an_empty_file_fails_alone_and_is_rejected_among_others(tmp_path, content):
    (empty := tmp_path / "empty.csv").write_text(content)
    for path in (empty, tmp_path):
        with pytest.raises(InputError, match="it is empty, or has only a header"):
            read(path)
    traffic = read_traffic([empty, table(tmp_path / "day.csv", ROWS)], {"BOX": BOX})
    assert (len(traffic.arrivals), len(traffic.rejections)) == (1, 1)
