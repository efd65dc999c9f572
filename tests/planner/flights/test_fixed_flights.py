"""A release is fixed shortly before its entry, and once in the air it stays where it is."""

from datetime import timedelta

import pytest

from tests.support.examples import WESTWARD, example, least_nmi, position, seconds
from tests.support.messages import at, release

TWO_LEVELS = [300, 310]


def direct(name, *ends, **fields):
    return release(name, *ends, max_angle_deg=0, **fields)


def rival(issued_s, entry_s=200, **fields):
    """Head-on, and only at FL300."""
    return direct("N", *WESTWARD, entry_s=entry_s, issued_s=issued_s, allowed_levels=[300], **fields)


def on_an_arc():
    """B bends around A, on a radius of 92 nmi."""
    run = example(direct("A", *WESTWARD), release("B"))
    assert run["B"].leg.radius_nmi == pytest.approx(92, abs=1)
    return run


def point(clearance, time_s):
    return position(clearance, time_s).real, position(clearance, time_s).imag


@pytest.mark.parametrize(
    ("uncertainty_s", "issued_s", "level", "status"),
    [
        (300, -130, 300, "unresolved"),
        (300, -419, 300, "unresolved"),
        (300, -421, 310, "cleared"),
        (0, -119, 300, "unresolved"),
        (0, -121, 310, "cleared"),
    ],
)
def test_a_flight_is_fixed_from_the_freeze_plus_its_uncertainty(uncertainty_s, issued_s, level, status):
    early = direct("A", requested_level=300, time_uncertainty_s=uncertainty_s)
    run = example(early, rival(issued_s, entry_s=-100), levels=TWO_LEVELS)
    assert (run["A"].level, run["N"].status) == (level, status)


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("change", [{}, {"speed_kt": 370}, {"entry_s": 5}, {"priority": 1}], ids=str)
@pytest.mark.parametrize("order", [1, -1], ids=["rival first", "rival last"])
def test_sending_a_flight_again_does_not_unfreeze_it(order, change, restart):
    run = example(direct("K", requested_level=300), levels=TWO_LEVELS)
    if restart:
        assert run.restart() == {}
    run.answers(*[rival(-1), direct("K", issued_s=-1, requested_level=300, **change)][::order])
    assert {each.level for each in run.clearances if each.flight_id == "K"} == {300}
    assert (run["N"].status, run["N"].blockers) == ("unresolved", ("K",))
    assert run["K"].instruction.startswith("K, cleared")
    assert run.faults() == []


def test_a_frozen_flight_that_is_put_off_can_be_moved_again():
    first, later = (direct("K", entry_s=s, issued_s=-60, requested_level=300) for s in (0, 600))
    run = example(first, later, rival(-50, entry_s=600), levels=TWO_LEVELS)
    assert (run["K"].level, run["K"].amended, run["N"].status) == (310, True, "cleared")


def test_a_change_of_its_own_keeps_a_frozen_flights_arc_while_that_is_clear():
    run = on_an_arc()
    arc = run["B"].leg
    # A is out of the way from here on, so direct would be cheaper.
    run.answers(direct("A", *WESTWARD, entry_s=3000, issued_s=-60), release("B", entry_s=10, issued_s=-50))
    assert (run["B"].leg, seconds(run["B"].entry_time)) == (arc, 10)
    assert run.faults() == []


def test_a_change_that_loses_the_level_reads_as_a_reclearance():
    ahead = direct("A", entry_s=100, allowed_levels=[300])
    run = example(ahead, direct("K", requested_level=300), levels=TWO_LEVELS)
    answer = run.answers(direct("K", entry_s=90, issued_s=-20, requested_level=300))["K"]
    assert (answer.instruction, answer.amended) == ("K, recleared flight level 310, direct to exit.", None)
    assert run.faults() == []


def test_a_clearance_after_a_lost_one_reads_as_a_reclearance():
    run = example(direct("A", entry_s=100), direct("K"), direct("K", entry_s=90, issued_s=-500))
    assert run["K"].status == "unresolved"
    run.restart()
    assert run.answers(direct("K", issued_s=-400))["K"].instruction.startswith("K, recleared")


@pytest.mark.parametrize("restarts", [1, 2])
@pytest.mark.parametrize(
    "change", [{"max_angle_deg": 5}, {"min_radius_nmi": 200}, {"separation_nmi": 5.5}], ids=str
)
def test_a_new_configuration_leaves_an_aircraft_on_its_arc(change, restarts):
    run = on_an_arc()
    flown = run["B"]
    run.step(now=at(100))
    for _ in range(restarts):
        run.restart(**change)
    # This one would cross the real arc at 450 s, and pass well behind a flight on the direct leg.
    x, y = point(flown, 450)
    side = 1 if y > 0 else -1
    through = direct("C", (x, y + 20 * side), (x, y + 1.5 * side), entry_s=250, issued_s=110)
    answer = run.answers(through)["C"]
    assert (answer.status, answer.blockers) == ("unresolved", ("B",))
    assert run["B"].leg in (flown.leg, None)


@pytest.mark.parametrize("time_s", [60, 305, 500])
@pytest.mark.parametrize("restart", [False, True])
def test_a_release_from_a_point_of_its_own_arc_keeps_that_arc(time_s, restart):
    run = on_an_arc()
    flown = run["B"]
    answer = run.answers(release("B", point(flown, time_s), entry_s=time_s, issued_s=time_s))["B"]
    if restart:
        assert run.restart() == {}
    assert (answer.status, answer.leg.turn) == ("cleared", flown.leg.turn)
    assert answer.leg.radius_nmi == pytest.approx(flown.leg.radius_nmi, rel=0.005)
    assert abs(position(answer, 560) - position(flown, 560)) < 0.02
    assert run.faults() == []


def test_an_aircraft_in_the_air_keeps_its_level_and_arc_whatever_it_asks_for():
    run = example(direct("A", *WESTWARD, allowed_levels=[300]), release("B"))
    flown = run["B"]
    answer = run.answers(release("B", issued_s=200, requested_level=310))["B"]
    assert (answer.level, answer.leg) == (300, flown.leg)
    assert least_nmi(run["A"], answer) >= 5


@pytest.mark.parametrize("restarts", [1, 2])
def test_a_published_time_uncertainty_holds_when_the_sectors_is_lowered(restarts):
    """In trail, B needs 50.2 s and the 60 s that A was promised."""
    run = example(direct("A"), time_uncertainty_s=60)
    for _ in range(restarts):
        assert run.restart(time_uncertainty_s=0) == {}
    answer = run.answers(direct("B", entry_s=70, issued_s=-500))["B"]
    assert (run["A"].time_uncertainty_s, answer.status, answer.suggested_delay_s) == (60, "unresolved", 41)


def test_a_reissued_clearance_publishes_the_uncertainty_that_then_holds():
    run = example(direct("A"), time_uncertainty_s=60)
    run.restart(time_uncertainty_s=0)
    run.answers(direct("A", issued_s=-550), direct("B", entry_s=70, issued_s=-500))
    assert (run["B"].status == "cleared") == (not run["A"].time_uncertainty_s)


def test_a_raised_time_uncertainty_holds_for_those_already_cleared():
    run = example(direct("A"), direct("B", entry_s=70))
    reissued = run.restart(time_uncertainty_s=30)
    assert (reissued["B"].status, reissued["B"].reason.kind) == ("unresolved", "reconfigured")
    assert run["B"].entry_time - run["A"].entry_time == timedelta(seconds=70)
