"""A flight through midnight stays one flight, and no date moves without need or without a note."""

import random
from dataclasses import replace
from datetime import date
from itertools import pairwise

import pytest

from cdstream.errors import InputError
from tests.support.recordings import (
    MIDNIGHT_S,
    NOON_S,
    Flight,
    events,
    read,
    report,
    said,
    so6_file,
    so6_line,
    table,
    utc,
)

NIGHT = Flight(entry_s=MIDNIGHT_S - 200)
MOVED = "dates moved by a day"


def dated(rows, turns_over_s):
    """The date of departure until that long after midnight, then the next."""
    return [
        row | {"written": {"timestamp": f"{utc(row):%H:%M:%S}Z", "date": f"2026-03-{14 + turned}"}}
        for row in rows
        for turned in [row["timestamp"] / 1000 >= MIDNIGHT_S + turns_over_s]
    ]


@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
@pytest.mark.parametrize("turns_over_s", [-60, 0, 100, 9999], ids=["early", "in time", "late", "never"])
def test_a_table_whose_date_turns_over_at_the_wrong_time(tmp_path, turns_over_s, order):
    rows = dated(NIGHT.reports(), turns_over_s)[::order]
    wrong = sum(row["written"]["date"] != f"{utc(row):%F}" for row in rows)
    traffic = read(table(tmp_path / "day.csv", rows))
    NIGHT.assert_is(*events(traffic))
    assert f"{wrong} {MOVED}" in said(traffic) if wrong else MOVED not in said(traffic)


def test_times_of_day_take_their_date_from_the_option(tmp_path):
    path = table(tmp_path / "day.csv", dated(NIGHT.reports(), 0), "date")
    with pytest.raises(InputError, match=r"cannot read the time '23:54:37Z'.*--day"):
        read(path)
    NIGHT.assert_is(*events(read(path, day=date(2026, 3, 14))))


@pytest.mark.parametrize(
    "dates",
    [
        lambda a, b: "260314 260314",
        lambda a, b: f"{a:%y%m%d} {a:%y%m%d}",
        lambda a, b: f"{b:%y%m%d} {b:%y%m%d}",
        lambda a, b: f"260314 {b:%y%m%d}",
    ],
    ids=["of departure", "of the start", "of the end", "only the end's is right"],
)
def test_so6_through_midnight_however_its_dates_are_written(tmp_path, dates):
    lines = [so6_line(a, b, dates=dates(utc(a), utc(b))) for a, b in pairwise(NIGHT.reports(every_s=180))]
    (tmp_path / "day.so6").write_text("".join(lines))
    traffic = read(tmp_path / "day.so6")
    NIGHT.assert_is(*events(traffic))
    assert MOVED in said(traffic)


def test_so6_segments_out_of_order_follow_their_numbers(tmp_path):
    segments = enumerate(pairwise(NIGHT.reports(every_s=180)), 1)
    lines = [
        so6_line(a, b, dates="260314 260314").replace(" 0 100.0", f" {n} 100.0") for n, (a, b) in segments
    ]
    (tmp_path / "day.so6").write_text("".join(sorted(lines)))
    NIGHT.assert_is(*events(read(tmp_path / "day.so6")))


def test_an_so6_clock_may_run_past_24_hours(tmp_path):
    path = so6_file(tmp_path / "day.so6", NIGHT.reports(every_s=180), dates="260314 260314")
    path.write_text(path.read_text().replace(" 00", " 24"))
    NIGHT.assert_is(*events(read(path)))


@pytest.mark.parametrize(("hours_later", "lon"), [(12.75, 20), (15, 37), (3, 9)])
def test_a_stray_so6_point_from_later_in_the_day_moves_no_date(tmp_path, hours_later, lon):
    flight = Flight(entry_s=NOON_S - 5 * 3600)
    rows = [report(flight.entry_s + hours_later * 3600, lon, 47, 3000), *flight.reports(every_s=300)]
    traffic = read(so6_file(tmp_path / "day.so6", rows))
    flight.assert_is(*events(traffic))
    assert MOVED not in said(traffic)


@pytest.mark.parametrize("shuffled", [False, True])
def test_a_daily_flight_at_both_ends_of_a_day_is_two_flights(tmp_path, shuffled):
    yesterdays = replace(NIGHT, entry_s=NIGHT.entry_s - 86400)
    rows = [row for row in yesterdays.reports() + NIGHT.reports() if utc(row).day == 14]
    traffic = read(
        table(tmp_path / "day.csv", random.Random(0).sample(rows, len(rows)) if shuffled else rows)
    )
    assert [f"{release.entry_time:%d %H}" for release in events(traffic)] == ["14 00", "14 23"]
    assert MOVED not in said(traffic)


def test_one_day_is_taken_whole_out_of_several(tmp_path):
    flights = [replace(NIGHT, entry_s=NIGHT.entry_s + days * 86400) for days in (-1, 0, 1)]
    path = table(tmp_path / "days.csv", [row for flight in flights for row in flight.reports()])
    traffic = read(path, day=date(2026, 3, 14))
    NIGHT.assert_is(*events(traffic))
    assert "do not start on 2026-03-14, left out: 2" in said(traffic)
    with pytest.raises(InputError, match="the reports run from 2026-03-13 to 2026-03-16"):
        read(path, day=date(2026, 4, 1))


def test_a_listed_flight_after_midnight_was_issued_the_day_before(tmp_path):
    (tmp_path / "list.csv").write_text(
        "flight_id,date,issued_at,entry_time,entry_lat,entry_lon,exit_lat,exit_lon,speed_kt\n"
        "A,15.03.99,23:55Z,00:05Z,46.5,7,47.5,9,450\n"
    )
    traffic = read(tmp_path / "list.csv")
    [release] = events(traffic)
    assert (f"{release.issued_at:%F %R}", f"{release.entry_time:%F %R}") == (
        "1999-03-14 23:55",
        "1999-03-15 00:05",
    )
    assert "moved to the day before their flight: 1" in said(traffic)
