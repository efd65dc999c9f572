"""Updates that come late, or without a date."""

import pytest

from cdstream import Planner
from tests.support.examples import RIGID, WESTWARD, example, seconds, straight
from tests.support.messages import at, box, cancel, release, square_sector

WIDE = {"boundary": box(-400, -400, 400, 400)}
ACROSS = (-400, 0), (400, 0)


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("issued_s", [3700, 6300])
def test_a_release_can_be_updated_for_as_long_as_it_is_in_the_sector(issued_s, restart):
    """800 nmi take 6,400 s at 450 kt, and 6,857 s at 420 kt."""
    run = example(release("A", *ACROSS, speed_kt=450), **WIDE)
    if restart:
        run.restart()
    answer = run.answers(release("A", *ACROSS, issued_s=issued_s, speed_kt=420))["A"]
    assert (answer.status, answer.revision) == ("cleared", 2)
    assert seconds(answer.exit_time) == pytest.approx(6857.14, abs=0.01)
    assert run.faults() == []


def test_so_can_a_flight_plan():
    run = example(straight("A", ACROSS), straight("A", ACROSS, 30, issued_s=7000), **WIDE)
    assert (run["A"].revision, seconds(run["A"].exit_time)) == (2, 8030)


def test_a_long_flight_can_be_cancelled_and_first_heard_of_after_an_hour():
    run = example(release("A", *ACROSS, issued_s=5000), cancel("A", 7000), **WIDE)
    assert [each.status for each in run.clearances] == ["cleared", "cancelled"]


@pytest.mark.parametrize("flight", [release, straight])
def test_one_that_left_long_ago_is_too_late(flight):
    assert example(release("B")).rejection(flight("A", issued_s=5000)).cause == "too_late"


@pytest.mark.parametrize("flight", [release, straight])
@pytest.mark.parametrize("together", [False, True])
def test_an_undated_update_to_an_earlier_entry_is_not_stale(flight, together):
    events = [flight("A", entry_s=entry_s, issued_at=None) for entry_s in (300, 0)]
    planner = Planner(square_sector())
    plans = [planner.step(events)] if together else [planner.step([event]) for event in events]
    assert [plan.rejections for plan in plans if plan.rejections] == []
    assert [each.entry_time for each in planner.clearances()] == [at(0)]


@pytest.mark.parametrize("flight", [release, straight])
def test_a_dated_one_from_before_the_last_is(flight):
    assert example(flight("A")).rejection(flight("A", entry_s=9, issued_s=-601)).cause == "stale"


@pytest.mark.parametrize("first", [release("A", max_angle_deg=0), straight("A", **RIGID)])
@pytest.mark.parametrize(
    "second",
    [
        release("B", *WESTWARD, issued_s=-500, max_angle_deg=0),
        straight("B", WESTWARD, issued_s=-500, **RIGID),
    ],
)
def test_a_much_later_event_of_the_same_step_does_not_hide_traffic_from_an_earlier_one(first, second):
    run = example(first)
    run.step(second, release("tomorrow", entry_s=87_000, issued_s=86_400))
    assert (run["B"].status, run["B"].blockers, run["tomorrow"].status) == ("unresolved", ("A",), "cleared")
