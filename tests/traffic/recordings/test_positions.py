"""Recordings read with `--positions`: flight plans, each followed by its own reports."""

import json
from dataclasses import replace

import pytest

from cdstream.wire.events import FlightPlan
from cdstream.wire.reports import AreaNotice, PositionReport
from tests.support.commands import cdstream
from tests.support.recordings import (
    BOX,
    BOX_TOML,
    NOON_S,
    Flight,
    all_reports,
    changed,
    events,
    read,
    said,
    sector_of,
    table,
)

EASTBOUND = Flight()
# It meets the other in the middle of the box.
WESTBOUND = Flight("DLH4AB", "012345", (9.0, 46.5), (7.0, 47.5), NOON_S + 1)


def followed(tmp_path, rows, sector=BOX, **options):
    return events(
        read(table(tmp_path / "day.csv", rows), sector, flight_plans=True, positions=True, **options)
    )


def seconds(reports):
    return [report.issued_at.timestamp() for report in reports]


@pytest.fixture
def day(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "box.toml").write_text(BOX_TOML + "position_tolerance_nmi = 0.6\n")
    table(tmp_path / "day.csv", all_reports([EASTBOUND, WESTBOUND]))
    return "day.csv", "--config", "box.toml"


@pytest.mark.parametrize("interval_s", [10, 60, 300])
def test_a_plan_is_followed_by_a_recorded_report_each_interval(tmp_path, interval_s):
    rows = EASTBOUND.reports()
    plan, *reports = followed(tmp_path, rows, position_interval_s=interval_s, lead_s=0)
    first_s, last_s = (round(plan.route[end].time.timestamp()) for end in (0, -1))
    assert seconds(reports) == list(range(first_s, last_s + 1, interval_s))
    recorded = {row["timestamp"] / 1000: row for row in rows}
    for report in reports:
        row = recorded[report.issued_at.timestamp()]
        assert (report.sector, report.flight_id, report.altitude_ft) == ("BOX", "SWR12", 35_000)
        assert report.coordinates == pytest.approx((row["longitude"], row["latitude"]), abs=1e-6)


def test_no_report_is_made_up_for_a_gap_and_none_that_was_dropped_is_sent(tmp_path):
    rows = EASTBOUND.reports()
    jump = changed(rows[20:21], latitude=47.9)
    _, *reports = followed(tmp_path, rows[:20] + jump + rows[21:30] + rows[70:], position_interval_s=1)
    assert set(seconds(reports)) <= {row["timestamp"] / 1000 for row in rows[:20] + rows[21:30] + rows[70:]}
    assert {rows[29]["timestamp"] / 1000, rows[70]["timestamp"] / 1000} <= set(seconds(reports))


def test_each_crossing_has_its_own_reports_and_all_come_in_time_order(tmp_path):
    back = replace(EASTBOUND, entry=(9.0, 47.5), exit=(7.0, 46.5), entry_s=NOON_S + 7200)
    read_events = followed(tmp_path, all_reports([EASTBOUND, WESTBOUND, back]))
    assert seconds(read_events) == sorted(seconds(read_events))
    routes = {each.flight_id: each.route for each in read_events if isinstance(each, FlightPlan)}
    reports = [each for each in read_events if isinstance(each, PositionReport)]
    assert routes.keys() == {report.flight_id for report in reports} == {"SWR12", "DLH4AB", "SWR12-2"}
    for report in reports:
        assert routes[report.flight_id][0].time <= report.issued_at <= routes[report.flight_id][-1].time


def test_longitudes_to_360_are_brought_into_range(tmp_path):
    flight = replace(EASTBOUND, entry=(179.0, -17.5), exit=(-179.0, -16.5))
    rows = [row | {"longitude": row["longitude"] % 360} for row in flight.reports()]
    _, *reports = followed(tmp_path, rows, sector_of([(179, -18), (-179, -18), (-179, -16), (179, -16)]))
    assert [round(reports[end].lon) for end in (0, -1)] == [179, -179]


def test_a_manoeuvre_that_was_never_flown_shows_as_deviations_and_verify_finds_no_fault(day, tmp_path):
    def summary(flag):
        assert cdstream("replay", *day, flag, "--output", "plan.jsonl", "--summary", "sum.json").status == 0
        assert cdstream("verify", "plan.jsonl", *day[1:], "--events", day[0], flag).status == 0
        return json.loads((tmp_path / "sum.json").read_text())

    planned, flown = summary("--flight-plans"), summary("--positions")
    assert (planned["conflicts_before"], planned["conflicts_now"], planned["positions"]) == (1, 0, 0)
    assert (flown["conflicts_before"], flown["rejected"]) == (1, 0)
    assert 0 < flown["deviations"] < flown["positions"] / 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["plan", "--positions"], "use replay"),
        (["replay", "--position-interval-s", "5"], "needs --positions"),
        (["replay", "--positions", "--position-interval-s", "0"], "--position-interval-s"),
    ],
)
def test_flags_that_cannot_be_obeyed_are_refused(day, arguments, cause):
    ran = cdstream(*arguments, *day)
    assert ran.status == 2
    assert cause in ran.err


def test_a_note_says_when_there_are_no_tracks_to_take_positions_from(day, tmp_path):
    assert cdstream("convert", *day, "--flight-plans", "--output", "plans.jsonl").status == 0
    assert "--positions is not used" in said(
        read(tmp_path / "plans.jsonl", flight_plans=True, positions=True)
    )


def test_a_file_of_positions_or_areas_alone_holds_events_and_is_no_recording(tmp_path):
    _, *reports = followed(tmp_path, EASTBOUND.reports())
    area = AreaNotice(sector="BOX", area_id="CB1", issued_at=reports[0].issued_at, boundary=BOX.boundary)
    for written in ([each.model_copy(update={"time": each.issued_at}) for each in reports], [area]):
        (tmp_path / "live.jsonl").write_text("".join(each.to_json() + "\n" for each in written))
        assert events(read(tmp_path / "live.jsonl")) == written


def test_a_recording_that_calls_its_rows_positions_is_still_one(tmp_path):
    rows = changed(EASTBOUND.reports(), type="position")
    (tmp_path / "day.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))
    [release] = events(read(tmp_path / "day.jsonl"))
    EASTBOUND.assert_is(release)
