"""Position reports. B flies east along y = 0 from x = -30 at noon, a mile every ten seconds."""

import pytest

from tests.support.examples import (
    NO_DETOUR,
    NORTHWARD,
    RIGID,
    WESTWARD,
    altitude_ft,
    example,
    kinds,
    least_nmi,
    position,
    report,
    seconds,
    straight,
)
from tests.support.messages import at, cancel, flight_plan, release

HEAD_ON = straight("A", WESTWARD, **RIGID)
CLIMBING = flight_plan(
    "B", (-30, 0, 0, 30_000), (-20, 0, 100, 30_000), (-8, 0, 220, 32_000), (30, 0, 600, 32_000)
)
LEVELS = [300, 310, 320]
restarts = pytest.mark.parametrize("restart", [False, True])


def revised(run, event, restart=False):
    if restart:
        assert run.restart() == {}
    answer = run.answers(event)["B"]
    if restart:
        assert run.restart() == {}
    assert (answer.amended, answer.reason.kind, answer.delay_s) == (None, "position", 0)
    assert run.faults() == []
    return answer


@pytest.mark.parametrize("origin", [None, (180, -17)])
@pytest.mark.parametrize(
    ("x", "y", "feet", "fits"),
    [
        (-20, 0.09, 30_000, True),
        (-20, 0.11, 30_000, False),
        (-21.09, 0, 30_000, True),
        (-21.11, 0, 30_000, False),
        (-18.91, 0, 30_000, True),
        (-18.89, 0, 30_000, False),
        (-20, 0, 30_199, True),
        (-20, 0, 29_799, False),
    ],
)
def test_a_report_that_fits_is_counted_and_neither_answered_nor_stored(x, y, feet, fits, origin):
    run = example(straight("B", origin=origin), time_uncertainty_s=10, origin=origin)
    (plan,) = run.feed(report("B", x, y, 100, feet, origin))
    assert (plan.positions, plan.deviations, len(plan.clearances)) == (1, not fits, not fits)
    assert (bool(plan.flight_states), bool(plan.sector_state), plan.iterations) == (not fits, not fits, 0)
    assert run.faults() == []


@pytest.mark.parametrize(("feet", "fits"), [(30_470, True), (30_460, False), (31_530, True), (31_540, False)])
def test_in_a_climb_the_band_is_as_wide_as_the_climb_uncertainty(feet, fits):
    """At 160 s it should pass FL310; 20 s are 333 ft, and the tolerance is 200 ft."""
    assert (example(CLIMBING, levels=LEVELS).answers(report("B", -14, 0, 160, feet)) == {}) == fits


def test_a_report_from_its_detour_fits_and_one_from_its_filed_route_does_not():
    run = example(HEAD_ON, straight("B"))
    here = position(run["B"], 100)
    assert run.answers(report("B", here.real, here.imag, 100)) == {}
    assert "B" in run.answers(report("B", -19, 0, 110))


@restarts
@pytest.mark.parametrize(("x", "words"), [(-23, "30 s late"), (-18, "20 s early")])
def test_a_revision_starts_at_the_report_and_goes_on_at_the_filed_speeds(x, words, restart):
    route = (-30, 0, 0, 30_000), (0, 0, 300, 30_000), (30, 0, 500, 30_000)
    run = example(flight_plan("B", *route))
    answer = revised(run, report("B", x, 0, 100), restart)
    assert [(each.x, seconds(each.time)) for each in answer.filed] == [
        (x, 100),
        (0, 100 - 10 * x),
        (30, 300 - 10 * x),
    ]
    assert ([leg.speed_kt for leg in answer.legs], answer.revision) == ([360, 540], 2)
    assert answer.reason.text == f"Has reported {words}, and goes on from there."
    assert run.answers(report("B", x + 6, 0, 160)) == {}


def test_a_report_is_of_its_own_time_if_it_has_one():
    run = example(straight("B"))
    assert run.answers(report("B", -20, 0, 130, time=at(100))) == {}
    assert seconds(revised(run, report("B", -20, 0, 150, time=at(120))).exit_time) == 620


@pytest.mark.parametrize(("feet", "top_s"), [(30_200, 268), (31_800, 172)], ids=["low", "high"])
def test_a_climb_goes_on_at_its_filed_rate(feet, top_s):
    answer = revised(example(CLIMBING, levels=LEVELS), report("B", -14, 0, 160, feet))
    times_s = 160, (160 + top_s) / 2, top_s, 600
    assert [altitude_ft(answer, each) for each in times_s] == [feet, (feet + 32_000) / 2, 32_000, 32_000]


def test_a_delay_goes_into_the_times():
    run = example(straight("A", NORTHWARD, **RIGID), straight("B", **NO_DETOUR), max_delay_s=300)
    assert run.answers(report("B", -20, 0, 171)) == {}
    answer = revised(run, report("B", -15, 0, 231))
    assert (seconds(answer.exit_time), answer.manoeuvres) == (681, ())


@restarts
def test_a_detour_under_way_is_kept(restart):
    run = example(HEAD_ON, straight("B"))
    before, here = run["B"], position(run["B"], 400)
    answer = revised(run, report("B", here.real, here.imag, 420), restart)
    assert (kinds(answer), seconds(answer.manoeuvres[0].start_time)) == (["detour"], 420)
    assert abs(position(answer, 520) - position(before, 500)) < 0.02


@restarts
def test_a_level_change_under_way_is_kept(restart):
    run = example(HEAD_ON, straight("B", **NO_DETOUR), levels=[300, 310])
    answer = revised(run, report("B", -4, 0, 265, 31_000), restart)
    assert (answer.status, kinds(answer)) == ("cleared", ["level_change"])
    assert [altitude_ft(answer, time_s) for time_s in (265, 348, 600)] == [31_000, 31_000, 30_000]


def test_a_conflict_that_a_report_brings_is_repaired():
    """B was to cross 80 s ahead of A."""
    run = example(straight("A", NORTHWARD, 80), straight("B"), levels=[300, 310], freeze_s=30)
    answers = run.answers(report("B", -28, 0, 60))
    assert [run[name].status for name in "AB"] == ["cleared"] * 2
    assert sum(len(each.manoeuvres) for each in answers.values()) == 1
    assert run.faults() == []


def test_others_make_way_for_a_flight_that_cannot():
    run = example(straight("A", NORTHWARD, 80), straight("B", **RIGID), freeze_s=30, max_speed_change_pct=10)
    assert run.answers(report("B", -28, 0, 40))["A"].amended
    assert least_nmi(run["A"], run["B"]) >= 5
    assert run.faults() == []


def test_a_loss_that_cannot_be_avoided_is_said_at_once():
    run = example(straight("A", NORTHWARD, 80), straight("B"), levels=[300, 310])
    answer = run.answers(report("B", -6, 0, 300))["B"]
    assert (answer.status, answer.blockers, run["A"].revision) == ("unresolved", ("A",), 1)
    assert run.planner.census().unavoidable_losses == 1
    assert run.faults() == []
    assert run.answers(report("B", 20, 0, 550))["B"].status == "cleared"
    assert run.planner.census().unavoidable_losses == 0


def test_a_report_from_past_the_exit_is_only_counted():
    (plan,) = example(straight("B")).feed(report("B", 35, 0, 590))
    assert (plan.positions, plan.clearances, plan.rejections) == (1, [], [])


def test_a_flight_that_is_still_inside_after_its_exit_time_is_planned_again():
    assert seconds(revised(example(straight("B")), report("B", 20, 0, 700)).exit_time) == 800


def test_the_same_flight_plan_again_does_not_undo_a_report():
    run = example(straight("B"), report("B", -23, 0, 100), straight("B", issued_s=110))
    assert seconds(run["B"].exit_time) == 630


@pytest.mark.parametrize(
    ("event", "cause", "field"),
    [
        (report("nobody", 0, 0, 100), "unknown_flight", "flight_id"),
        (report("gone", 0, 0, 100), "unknown_flight", "flight_id"),
        (report("released", 0, 0, 100), "impossible", "flight_id"),
        (report("B", 0, 0, 100, origin=(8, 47)), "impossible", "lat"),
        (report("B", 0, 101, 100), "impossible", "x"),
        (report("B", -25, 0, 49), "stale", "time"),
        (report("B", -25, 0, 100, time=at(49)), "stale", "time"),
        (report("B", -30, 0, -601), "stale", "time"),
        (report("B", -20, 0, 100, time=at(160)), "invalid", "time"),
        (report("B", -20, 0, 10**7), "unknown_flight", "flight_id"),
    ],
)
def test_a_bad_report_is_rejected_with_its_cause_and_changes_nothing(event, cause, field):
    others = release("released", entry_s=900), straight("gone", entry_s=1800), cancel("gone", -500)
    run = example(straight("B"), *others, report("B", -25, 0, 50))
    rejection = run.rejection(event)
    assert (rejection.cause, rejection.field, rejection.flight_id) == (cause, field, event.flight_id)
    assert run.answers(report("B", -24, 0, 60)) == {}


def test_a_slow_overtake_is_unavoidable_from_when_it_begins_and_is_counted_once():
    """B is 5.5 nmi behind A. It reports from 4 nmi behind, and would be closest only at the exit."""
    run = example(straight("A"), flight_plan("B", (-30, 0, 58, 30_000), (30, 0, 655, 30_000)))
    plans = [*run.feed(report("B", -24, 0, 100)), *run.feed(report("B", -17.5, 0, 160))]
    assert seconds(run["B"].reason.avoided[0].time) > 500
    assert [(plan.deviations, plan.unavoidable_losses) for plan in plans] == [(1, 1), (1, 0)]


def test_nobody_is_cleared_through_a_flight_in_the_moment_that_it_reports():
    run = example(straight("A", **RIGID), straight("B", entry_s=60, **RIGID))
    run.answers(report("B", -24, 0, 100))
    run.answers(report("A", -18.5, 0, 110))
    run.answers(report("B", -21, 0, 125))
    assert [run[name].status for name in "AB"] == ["unresolved"] * 2


def test_an_aircraft_that_stays_inside_instead_of_descending_out_is_followed():
    """As filed, B leaves through the floor at 120 s."""
    route = (-30, 0, 0, 30_000), (-20, 0, 100, 30_000), (4, 0, 340, 24_000), (30, 0, 600, 24_000)
    run = example(flight_plan("B", *route))
    assert seconds(revised(run, report("B", -10, 0, 200)).exit_time) == pytest.approx(220, abs=0.1)
    assert run.answers(report("B", 0, 0, 300, 28_000)) == {}


@pytest.mark.parametrize("report_first", [True, False])
def test_a_report_and_the_same_route_filed_again_may_share_a_step(report_first):
    run = example(HEAD_ON, straight("B"))
    here, (report_s, filing_s) = position(run["B"], 200), (220, 221) if report_first else (220, 219)
    events = [report("B", here.real, here.imag, report_s), straight("B", issued_s=filing_s, priority=1)]
    (answer,) = run.step(*sorted(events, key=lambda each: each.issued_at)).clearances
    assert (kinds(answer), seconds(answer.exit_time)) == (["detour"], pytest.approx(620, abs=0.1))
