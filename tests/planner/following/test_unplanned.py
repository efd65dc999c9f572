"""Aircraft that report without a flight plan. U flies west along y = 0, a mile every ten seconds."""

import pytest

from tests.support.aircraft import Aircraft, fly
from tests.support.examples import WESTWARD, altitude_ft, example, kinds, report, seconds, straight
from tests.support.messages import at, box, flying

pytestmark = pytest.mark.parametrize("mode", ["strategic", "tactical"])
REPORTS = flying("U", (29, 0, 10, 30_000), (26, 0, 40, 30_000))


def test_it_is_rejected_unless_the_sector_takes_such_aircraft(mode):
    run = example(straight("A"), mode=mode, unplanned="reject")
    assert run.rejection(REPORTS[0]).cause == "unknown_flight"


def test_its_clearance_is_its_prediction(mode):
    answer = example(*REPORTS, mode=mode, unplanned="avoid")["U"]
    assert (answer.unplanned, answer.status, answer.manoeuvres) == (True, "cleared", ())
    assert (seconds(answer.exit_time), altitude_ft(answer, 300)) == (pytest.approx(600, abs=2), 30_000)


@pytest.mark.parametrize(("unplanned", "moved"), [("avoid", "A"), ("advise", "U")])
def test_others_avoid_it_or_it_is_advised(mode, unplanned, moved):
    plan = straight("A", priority=None if unplanned == "avoid" else 3)
    run = example(plan, mode=mode, unplanned=unplanned, levels=[290, 300, 310], freeze_s=30)
    assert fly(run, [Aircraft(plan), Aircraft(straight("U", WESTWARD))], 0, 400) >= 5
    assert {each.flight_id for each in run.clearances if each.manoeuvres} == {moved}
    assert run.faults() == []


def test_a_flight_plan_of_its_id_takes_it_over(mode):
    run = example(*REPORTS, mode=mode, unplanned="avoid")
    answer = run.answers(straight("U", ((30, 0), (-10, 0)), issued_s=45))["U"]
    assert (answer.unplanned, answer.revision, kinds(answer)) == (None, 2, [])
    assert seconds(answer.exit_time) == pytest.approx(400, abs=2)


@pytest.mark.parametrize("restart", [False, True])
def test_it_is_carried_on_in_silence_and_then_cancelled(mode, restart):
    run = example(*REPORTS, mode=mode, unplanned="avoid", silence_s=60)
    if restart:
        assert run.restart() == {}
    assert run.step(now=at(75)).clearances == []
    assert [each.status for each in run.step(now=at(121)).clearances] == ["cancelled"]
    assert run.faults() == []


def test_one_on_the_ground_or_bound_elsewhere_gets_no_message(mode):
    taxiing = [report("G", 0, 0.01 * n, 10 * n, 500, on_ground=True) for n in range(5)]
    leaving = flying("L", (40, 0, 50, 30_000), (45, 0, 100, 30_000))
    assert example(*taxiing, *leaving, mode=mode, unplanned="avoid").clearances == []


def test_after_a_restart_its_way_is_still_renewed_before_it_runs_out(mode):
    run = example(*REPORTS, mode=mode, unplanned="avoid", boundary=box(-300, -30, 30, 30))
    assert run.restart() == {}
    run.answers(*flying("U", (25, 0, 50, 30_000), (-70, 0, 1000, 30_000)))
    run.answers(straight("A", ((-110, 0), (-50, 0)), 1200, issued_s=1001, max_delay_s=0))
    run.answers(*flying("U", (-71, 0, 1010, 30_000), (-76, 0, 1060, 30_000)))
    assert [each.flight_id for each in run["A"].reason.avoided] == ["U"]
