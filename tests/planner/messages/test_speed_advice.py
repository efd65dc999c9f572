"""Speed advice. B flies east along y = 0 from x = -30 at noon, a mile every ten seconds."""

import pytest

from cdstream.service.lines import readable
from tests.support.examples import RIGID, WESTWARD, altitude_ft, example, position, report, seconds, straight
from tests.support.messages import at, cancel, square_sector

ADVISING = {"time_uncertainty_s": 20, "speed_advice_pct": 5}
THE_ADVICE_ALONE = {"plan", "revision", "issued_at", "speed_advice"}


@pytest.mark.parametrize("origin", [None, (180, -17)])
@pytest.mark.parametrize(
    ("x", "change_pct", "words"),
    [
        (-21.2, 5, "Increase speed by 5% until 12:05:40, to gain 12 seconds."),
        (-18.8, -5, "Reduce speed by 5% until 12:05:40, to lose 12 seconds."),
    ],
)
def test_half_the_uncertainty_off_its_time_a_flight_is_advised_and_keeps_its_clearance(
    x, change_pct, words, origin
):
    run = example(straight("B", origin=origin), origin=origin, **ADVISING)
    before = run["B"]
    (plan,) = run.feed(report("B", x, 0, 100, origin=origin))
    (advised,) = plan.clearances
    advice = advised.speed_advice
    assert (advice.change_pct, seconds(advice.until), advice.instruction) == (change_pct, 340, words)
    assert (advised.plan, advised.revision, plan.deviations, plan.speed_advisories) == (2, 2, 0, 1)
    assert readable(advised.to_json()).endswith(f"speed advice         {words}")
    assert advised.model_dump(exclude=THE_ADVICE_ALONE) == before.model_dump(exclude=THE_ADVICE_ALONE)
    assert run.faults() == []


@pytest.mark.parametrize(
    ("x", "settings"),
    [(-20.9, ADVISING), (-21.2, {"time_uncertainty_s": 20}), (-20.09, {"speed_advice_pct": 5})],
    ids=["nearly on time", "advice is off", "no uncertainty"],
)
def test_no_advice(x, settings):
    (plan,) = example(straight("B"), **settings).feed(report("B", x, 0, 100))
    assert (plan.positions, plan.clearances, plan.flight_states) == (1, [], {})


def test_a_flight_that_waits_at_its_first_point_is_not_advised():
    assert example(straight("B"), **ADVISING).answers(report("B", -30, 0, 15)) == {}


@pytest.mark.parametrize("restart", [False, True])
def test_advice_is_given_again_only_if_what_is_left_of_it_will_not_do(restart):
    run = example(straight("B"), **ADVISING)
    run.answers(report("B", -21.2, 0, 100))
    if restart:
        assert run.restart() == {}
    assert run.answers(report("B", -3.2, 0, 280)) == {}
    assert run.answers(report("B", 0.8, 0, 320))["B"].speed_advice.change_pct == 5
    assert run.answers(report("B", 11.2, 0, 400))["B"].speed_advice.change_pct == -5
    assert run.faults() == []


def test_advice_on_a_detour_after_a_deviation_does_not_tell_of_the_deviation_again():
    run = example(straight("A", WESTWARD, **RIGID), straight("B"), **ADVISING)
    here = position(run["B"], 100)
    revised = run.answers(report("B", here.real, here.imag, 100, 30_250))["B"]
    here = position(revised, 185)
    advised = run.answers(report("B", here.real, here.imag, 200, altitude_ft(revised, 200)))["B"]
    assert (revised.reason.kind, advised.reason.kind) == ("position", "traffic")
    assert (advised.legs, seconds(advised.speed_advice.until)) == (revised.legs, 500)
    assert run.faults() == []


def test_an_unresolved_flight_is_kept_where_others_expect_it():
    run = example(straight("A", WESTWARD, **RIGID), straight("B", **RIGID), **ADVISING)
    advised = run.answers(report("B", -21.2, 0, 100))["B"]
    assert (advised.status, advised.blockers, advised.reason.kind) == ("unresolved", ("A",), "traffic")
    assert advised.speed_advice.change_pct == 5
    assert run.faults() == []


def test_advice_reads_out_only_what_is_ahead_and_names_only_blockers_that_are_left():
    run = example(straight("A", WESTWARD, **RIGID), straight("B"), levels=[300, 310], **ADVISING)
    assert "climb" in run["B"].instruction
    assert run.answers(report("B", 27, 0, 585))["B"].instruction == "B, cleared as filed."
    others = straight("A", WESTWARD, **RIGID), straight("C", WESTWARD, 300, **RIGID)
    run = example(*others, straight("B", **RIGID), cancel("A", 50), **ADVISING)
    assert set(run["B"].blockers) == {"A", "C"}
    assert run.answers(report("B", -21.2, 0, 100))["B"].blockers == ("C",)


def test_advice_for_an_old_report_counts_from_when_it_is_given():
    run = example(straight("B"), **ADVISING)
    assert seconds(run.answers(report("B", -21.2, 0, 400, time=at(100)))["B"].speed_advice.until) == 640
    assert run.faults() == []


def test_verify_finds_the_report_behind_advice_when_the_clock_is_ahead_of_two():
    run = example(straight("B"), straight("C", ((-30, 20), (30, 20))), **ADVISING)
    run.answers(report("C", -17, 20, 130))
    run.answers(report("B", -21.2, 0, 100), report("B", -19.4, 0, 120))
    assert (run["B"].revision, run.faults()) == (2, [])


def test_a_change_of_speed_too_small_to_fly_is_refused():
    with pytest.raises(ValueError, match=r"must be 0, or at least 0\.5"):
        square_sector(speed_advice_pct=1e-9)


def test_a_later_report_of_the_same_cycle_overrules_the_advice():
    run = example(straight("B"), **ADVISING)
    assert run.step(report("B", -21.2, 0, 100), report("B", -19, 0, 110)).clearances == []
    (revised,) = run.step(report("B", -11.2, 0, 200), report("B", -7, 0, 260)).clearances
    assert (revised.reason.kind, revised.speed_advice) == ("position", None)
    assert run.faults() == []


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"change_pct": 6}, "the limit is 5%"),
        ({"change_pct": -5}, "its advice makes up -12 s, but no report shows it that late"),
        ({"until": at(500)}, "its advice makes up +20 s"),
    ],
)
def test_verify_faults_wrong_advice(change, words):
    run = example(straight("B"), **ADVISING)
    (plan,) = run.feed(report("B", -21.2, 0, 100))
    advice = plan.clearances[0].speed_advice.model_copy(update=change)
    plan.clearances[0] = plan.clearances[0].model_copy(update={"speed_advice": advice})
    assert any(words in str(fault) for fault in run.faults())


def test_verify_faults_advice_without_a_report():
    run = example(straight("B"), **ADVISING)
    run.answers(report("B", -21.2, 0, 100))
    run.events.pop()
    assert run.faults() == [
        "position: B in S, plan 2: its advice makes up +12 s, but no report shows it that late"
    ]


@pytest.mark.parametrize(
    "change",
    [
        {"status": "unresolved", "legs": None, "profile": None, "manoeuvres": None},
        {"time_uncertainty_s": 5},
        {"climb_uncertainty_s": 0},
        {"amended": True},
    ],
)
def test_verify_faults_advice_that_hides_a_change(change):
    run = example(straight("B"), **ADVISING)
    (plan,) = run.feed(report("B", -21.2, 0, 100))
    plan.clearances[0] = plan.clearances[0].model_copy(update=change)
    assert "stability: B in S, plan 2: it gives speed advice, and also changes the clearance" in run.faults()
