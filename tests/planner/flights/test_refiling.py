"""A flight plan that is filed again keeps what the aircraft has been told, unless it reports otherwise."""

import pytest

from tests.support.examples import (
    NO_DETOUR,
    NORTHWARD,
    RIGID,
    WESTWARD,
    altitude_ft,
    example,
    kinds,
    position,
    profile,
    seconds,
    straight,
)
from tests.support.messages import at, cancel, flight_plan, release

HEAD_ON = straight("A", WESTWARD, **RIGID)
restarts = pytest.mark.parametrize("restart", [False, True])


def refiled(run, flight, restart=False):
    if restart:
        assert run.restart() == {}
    answer = run.answers(flight)["B"]
    if restart:
        assert run.restart() == {}
    assert run.faults() == []
    return answer


@restarts
@pytest.mark.parametrize("levels", [[300], [300, 310]], ids=["detour", "level change"])
@pytest.mark.parametrize("issued_s", [-500, -10, 220, 300])
@pytest.mark.parametrize("change", [{}, {"priority": 1}], ids=str)
def test_the_same_route_keeps_its_manoeuvre(levels, issued_s, change, restart):
    run = example(HEAD_ON, straight("B"), levels=levels)
    before, after = run["B"], refiled(run, straight("B", issued_s=issued_s, **change), restart)
    assert (after.legs, after.profile, after.revision) == (before.legs, before.profile, 2)
    assert after.instruction == before.instruction


@restarts
def test_a_change_further_on_keeps_a_level_change_under_way(restart):
    run = example(HEAD_ON, straight("B"), levels=[300, 310])
    before = run["B"]
    route = (-30, 0, 0, 30_000), (15, 0, 450, 30_000), (27, 9, 600, 30_000)
    after = refiled(run, flight_plan("B", *route, issued_s=260), restart)
    assert (profile(after), position(after, 600)) == (profile(before), 27 + 9j)
    assert after.instruction.startswith("B, recleared")


@restarts
@pytest.mark.parametrize(("entry_s", "delay_s"), [(0, 71), (71, 0)], ids=["filed times", "delayed times"])
def test_a_delay_that_has_been_taken_is_not_lost_or_taken_twice(entry_s, delay_s, restart):
    run = example(straight("A", NORTHWARD, **RIGID), straight("B", **NO_DETOUR), max_delay_s=300)
    after = refiled(run, straight("B", entry_s=entry_s, issued_s=200, priority=1, **NO_DETOUR), restart)
    assert (after.status, after.delay_s, seconds(after.exit_time)) == ("cleared", delay_s, 671)


@restarts
def test_a_route_from_where_the_aircraft_is_is_believed(restart):
    run = example(HEAD_ON, straight("B"))
    here = position(run["B"], 400)
    route = (here.real, here.imag, 400, 30_000), (30, 2 * here.imag, 600, 30_000)
    after = refiled(run, flight_plan("B", *route, issued_s=400), restart)
    assert (after.status, after.manoeuvres, seconds(after.entry_time)) == ("cleared", (), 400)
    assert position(after, 400) == pytest.approx(here)


@restarts
def test_a_new_route_under_a_detour_is_unresolved_and_the_aircraft_stays_on_its_arc(restart):
    run = example(HEAD_ON, straight("B"))
    arc = run["B"]
    route = (
        (-30, 0, 0, 30_000),
        (10, 0, 400, 30_000),
        (30, 15, 650, 30_000),
    )
    after = refiled(run, flight_plan("B", *route, issued_s=200), restart)
    assert (after.status, after.reason.kind) == ("unresolved", "entered")
    spot, side = position(arc, 450), 1 if position(arc, 450).imag > 0 else -1
    ends = (spot.real, spot.imag + 20 * side), (spot.real, spot.imag + 2 * side)
    assert run.answers(release("C", *ends, 270, 210, max_angle_deg=0))["C"].blockers == ("B",)


def test_such_a_flight_is_cleared_again_once_it_has_rejoined():
    run = example(HEAD_ON, straight("B"), levels=[300, 310])
    route = (
        (-30, 0, 0, 30_000),
        (0, 0, 300, 30_000),
        (5, 0, 350, 30_400),
        (15, 0, 450, 30_400),
        (30, 0, 600, 30_000),
    )
    assert refiled(run, flight_plan("B", *route, issued_s=260)).status == "unresolved"
    run.step(now=at(451))
    assert (run["B"].status, altitude_ft(run["B"], 450)) == ("cleared", 30_400)
    assert run["B"].instruction.startswith("B, recleared")


def test_a_manoeuvre_that_has_been_flown_is_not_read_out_again():
    run = example(HEAD_ON, straight("B"), levels=[300, 310])
    after = refiled(run, straight("B", issued_s=450, priority=1))
    assert (kinds(after), "climb" in after.instruction) == (["level_change"], False)


def test_new_times_before_the_start_drop_a_manoeuvre_that_is_no_longer_needed():
    run = example(HEAD_ON, straight("B"))
    assert refiled(run, straight("B", entry_s=900, issued_s=-500)).instruction == "B, recleared as filed."


def test_a_flight_plan_and_a_release_replace_each_other():
    run = example(straight("B"), release("B", issued_s=-590), straight("B", issued_s=-580), cancel("B", -570))
    assert [(each.type, each.revision, each.status) for each in run.clearances] == [
        ("route_clearance", 1, "cleared"),
        ("clearance", 2, "cleared"),
        ("route_clearance", 3, "cleared"),
        ("route_clearance", 4, "cancelled"),
    ]


def test_a_repeat_is_counted_and_not_answered():
    (plan,) = example(straight("B")).feed(straight("B"))
    assert (plan.repeats, plan.clearances) == (1, [])


@pytest.mark.parametrize("change", [{"max_angle_deg": 5}, {"max_speed_change_pct": 0}], ids=str)
def test_tighter_limits_leave_a_detour_under_way_and_take_away_one_that_is_not(change):
    for now_s, reissued in (100, {}), (-500, {"B": "unresolved"}):
        run = example(HEAD_ON, straight("B"), straight("clock", entry_s=5000, issued_s=now_s))
        assert {name: each.status for name, each in run.restart(**change).items()} == reissued
