"""Delay, the choice among manoeuvres, and what becomes of them as traffic comes and goes."""

import pytest

from tests.support.examples import (
    NO_DETOUR,
    NORTHWARD,
    RIGID,
    WESTWARD,
    example,
    kinds,
    profile,
    seconds,
    straight,
)
from tests.support.messages import box, cancel, release

HEAD_ON = release("A", *WESTWARD, allowed_levels=[300], max_angle_deg=0)
CROSSING = straight("A", NORTHWARD, **RIGID)


def test_a_delay_is_the_least_that_fits():
    """At right angles, the least distance is the gap along the track over sqrt(2): 70.99 s for 5.02 nmi."""
    answer = example(CROSSING, straight("B", **NO_DETOUR), max_delay_s=300)["B"]
    (delay,) = answer.manoeuvres
    assert (answer.delay_s, delay.kind, delay.cost) == (71, "delay", 7.1)
    assert profile(answer) == [(71, 30_000), (671, 30_000)]
    assert [seconds(point.time) for point in answer.filed] == [0, 600]
    assert delay.reason.text == "On time it would pass 0.00 nmi from A at 12:05:00."
    assert delay.instruction == "Delay 71 seconds, enter at 12:01:11."


@pytest.mark.parametrize(
    ("sectors_s", "own_s", "delay_s"),
    [(0, None, 0), (70, None, 0), (71, None, 71), (0, 71, 71), (300, 70, 0)],
)
def test_the_limit_of_a_delay(sectors_s, own_s, delay_s):
    answer = example(CROSSING, straight("B", **NO_DETOUR, max_delay_s=own_s), max_delay_s=sectors_s)["B"]
    assert (answer.status, answer.delay_s) == ("cleared" if delay_s else "unresolved", delay_s)


def test_a_flight_that_has_started_cannot_be_delayed():
    run = example(CROSSING, straight("B", issued_s=1, **NO_DETOUR), max_delay_s=300)
    assert (run["B"].status, run["B"].suggested_delay_s) == ("unresolved", None)


@pytest.mark.parametrize(("behind_s", "kind"), [(66, "delay"), (50, "detour")])
def test_the_cheapest_manoeuvre_is_chosen(behind_s, kind):
    """5 s of delay cost 0.5, less than any other manoeuvre. 21 s cost 2.1, more than a slight arc."""
    assert kinds(example(CROSSING, straight("B", entry_s=behind_s), max_delay_s=300)["B"]) == [kind]


def test_two_conflicts_far_apart_take_a_manoeuvre_each_with_its_own_reason():
    crossing = [
        release(name, (x, -30), (x, 30), 10 * x + 1700, allowed_levels=[300], max_angle_deg=0)
        for name, x in (("early", -150), ("late", 150))
    ]
    long_haul = straight("B", ((-200, 0), (200, 0)), **NO_DETOUR)
    answer = example(*crossing, long_haul, boundary=box(-200, -30, 200, 30), levels=[300, 310])["B"]
    assert [[each.flight_id for each in m.reason.avoided] for m in answer.manoeuvres] == [["early"], ["late"]]


@pytest.mark.parametrize(
    ("second", "delay_s"), [(NORTHWARD, 71), (WESTWARD, 51)], ids=["crossing", "in trail"]
)
def test_an_unresolved_flight_names_its_blockers_and_a_delay_that_fits(second, delay_s):
    run = example(HEAD_ON, straight("B", second, **RIGID))
    answer = run["B"]
    assert (answer.status, answer.blockers, answer.suggested_delay_s) == ("unresolved", ("A",), delay_s)
    assert (answer.legs, answer.profile, answer.instruction) == (None, None, None)
    assert answer.reason.text.startswith(
        "No manoeuvre was found that clears it: it would pass 0.00 nmi from A"
    )
    for late_s, status in (delay_s - 1, "unresolved"), (delay_s, "cleared"):
        assert run.answers(straight("B", second, late_s, **RIGID))["B"].status == status
    assert run.faults() == []


def test_a_suggested_delay_that_needs_a_detour_too_fits():
    run = example(CROSSING, straight("B"))
    assert 0 < run["B"].suggested_delay_s < 71
    answers = run.answers(straight("B", entry_s=run["B"].suggested_delay_s))
    assert {name: kinds(each) for name, each in answers.items()} == {"B": ["detour"]}


def test_a_manoeuvre_is_taken_back_when_its_cause_is_cancelled():
    answer = example(HEAD_ON, straight("B"), cancel("A", -500))["B"]
    assert (answer.manoeuvres, answer.amended, answer.reason.kind) == ((), True, "improved")
    assert answer.instruction == "B, recleared as filed."


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize(
    ("issued_s", "uncertainty_s", "moves"), [(50, 0, True), (123, 0, True), (125, 0, False), (118, 5, False)]
)
def test_a_flight_in_the_air_is_amended_beyond_its_fixed_part(issued_s, uncertainty_s, moves, restart):
    """They meet at 350 s, so B must start to climb at 244 s, or at 241 s if it may be 5 s out."""
    run = example(
        straight("B", time_uncertainty_s=uncertainty_s, **NO_DETOUR), levels=[300, 310], min_hold_s=0
    )
    if restart:
        run.restart()
    late = release("A", (27, 0), (-30, 0), 130, issued_s, allowed_levels=[300], max_angle_deg=0)
    answers = run.answers(late)
    assert (answers["A"].status, "B" in answers) == ("cleared" if moves else "unresolved", moves)
    if moves:
        assert (run["B"].amended, profile(run["B"])[1]) == (True, (244, 30_000))
        assert run["B"].instruction.startswith("B, recleared as filed, except as follows. At 12:04:04 climb")
        assert run["B"].reason.text.startswith("As cleared before it would pass 0.00 nmi from A at 12:05:50.")
    assert run.faults() == []


def test_a_manoeuvre_under_way_outlives_its_cause():
    run = example(HEAD_ON, straight("B"))
    assert "B" not in run.answers(cancel("A", 100))
