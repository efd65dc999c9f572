"""Tactical mode, in a square of 160 nmi. Aircraft fly a mile every ten seconds."""

import cmath
import math

import pytest

from cdstream import Unable
from tests.support.aircraft import Aircraft, fly
from tests.support.examples import NO_DETOUR, RIGID, example, kinds, report, seconds, straight
from tests.support.messages import area, at, box, flight_plan

EAST, WEST = ((-80, 0), (80, 0)), ((80, 0), (-80, 0))
modes = pytest.mark.parametrize("mode", ["strategic", "tactical"])


def sky(*plans, **keys):
    """The run, and the aircraft."""
    run = example(*plans, **{"boundary": box(-80, -80, 80, 80), "mode": "tactical"} | keys)
    return run, [Aircraft(each) for each in plans]


def first_manoeuvre(run):
    return next((message, message.manoeuvres[0]) for message in run.clearances if message.manoeuvres)


def unable(message, issued_s, **fields):
    return Unable(
        sector="S", flight_id=message.flight_id, issued_at=at(issued_s), revision=message.revision, **fields
    )


def test_a_conflict_is_watched_until_it_comes_near_and_the_clock_alone_brings_it():
    run, _ = sky(straight("A", EAST), straight("B", WEST))
    assert run.step(now=at(300)).clearances == []
    (message,) = run.step(now=at(540)).clearances
    assert (message.status, message.amended, message.lookahead_s) == ("cleared", True, 240)
    assert seconds(message.manoeuvres[0].start_time) >= 570
    assert run.faults() == []


@pytest.mark.parametrize(("shape", "legs"), [("rf", {"direct", "RF"}), ("heading", {"direct"})])
def test_a_detour_is_flown_at_the_aircrafts_own_speed(shape, legs):
    run, aircraft = sky(straight("A", EAST), straight("B", WEST, **RIGID), detour_shapes=[shape])
    assert fly(run, aircraft, 0, 1000) >= 5
    message, detour = first_manoeuvre(run)
    assert (detour.kind, detour.speed_change_pct, {leg.kind for leg in message.legs}) == ("detour", 0, legs)
    assert [leg.speed_kt for leg in message.legs] == [pytest.approx(360, rel=0.01)] * len(message.legs)
    assert seconds(message.exit_time) == pytest.approx(1600 + 10 * (detour.cost - 1), abs=3)
    assert run.faults() == []


def test_a_heading_is_a_turn_by_a_multiple_of_five_degrees():
    run, aircraft = sky(straight("A", EAST), straight("B", WEST, **RIGID), detour_shapes=["heading"])
    fly(run, aircraft, 0, 600)
    message, detour = first_manoeuvre(run)
    leg = next(leg for leg in message.legs if leg.entry_time == detour.start_time)
    turn_deg = math.degrees(cmath.phase(complex(*leg.exit.coordinates) - complex(*leg.entry.coordinates)))
    assert min(abs(abs(turn_deg) - each) for each in (10, 15, 20)) < 0.1


@pytest.mark.parametrize("pace", [0.95, 1.04])
def test_a_conflict_is_judged_by_the_speed_that_is_seen(pace):
    """As filed, A crosses 10 nmi from B. At its own speed it would meet B."""
    run, aircraft = sky(straight("A", EAST), straight("B", ((60, -80), (60, 80)), 1400 / pace - 800))
    aircraft[0].pace = pace
    assert fly(run, aircraft, 0, 1560) >= 5
    assert first_manoeuvre(run)
    assert run.faults() == []


@pytest.mark.parametrize(("notice_s", "status"), [(800, "cleared"), (300, "unresolved")])
def test_a_delay_in_the_air_is_at_most_a_tenth_of_the_notice(notice_s, status):
    """B is filed to enter with A, and can only wait."""
    late = straight("B", ((-80, 0), (-60, 0)), issued_s=-notice_s, max_above_filed_ft=0, **NO_DETOUR)
    run, _ = sky(straight("A", EAST, issued_s=-900, **RIGID), late, max_delay_s=300)
    assert run["B"].status == status
    assert run["B"].delay_s >= 50 if status == "cleared" else run["B"].delay_s <= notice_s / 10


def test_a_flight_that_cannot_be_cleared_is_given_what_does_least_harm():
    """They appear head-on, 24 nmi apart."""
    plans = [straight(name, ((x, 0), (-5 * x, 0)), issued_s=-1) for name, x in (("A", -12), ("B", 12))]
    run, _ = sky(*plans, levels=[290, 300, 310])
    assert [(run[name].status, run[name].blockers) for name in "AB"] == [
        ("unresolved", ("B",)),
        ("unresolved", ("A",)),
    ]
    assert all(run[name].legs and run[name].profile for name in "AB")
    assert run["A"].manoeuvres or run["B"].manoeuvres


def test_eight_flights_through_one_point_are_kept_apart():
    ends = [cmath.rect(75, math.tau * n / 8) for n in range(8)]
    plans = [straight(f"F{n}", ((z.real, z.imag), (-z.real, -z.imag))) for n, z in enumerate(ends)]
    run, aircraft = sky(*plans, levels=[290, 300, 310])
    assert fly(run, aircraft, 0, 1100) >= 5
    assert run.faults() == []


def test_if_one_aircraft_ignores_its_orders_the_other_is_moved():
    run, aircraft = sky(straight("A", EAST), straight("B", WEST, priority=1), levels=[290, 300, 310])
    aircraft[0].obeys = False
    assert fly(run, aircraft, 0, 900) >= 5
    assert run["B"].manoeuvres
    assert run.faults() == []


@pytest.mark.parametrize("width_nmi", [5, 25])
def test_a_flight_is_taken_around_a_storm_in_one_or_two_turns(width_nmi):
    run, (aircraft,) = sky(straight("A", EAST))
    fly(run, [aircraft], 0, 300)
    run.answers(area("CB", (-5, -width_nmi, 5, width_nmi), 301))
    for time_s in range(310, 1200, 10):
        fly(run, [aircraft], time_s, time_s)
        assert abs(aircraft.place.real) > 5 or abs(aircraft.place.imag) > width_nmi
    assert len(run.clearances) <= 4
    assert run.faults() == []


def test_a_climb_is_stopped_below_traffic():
    route = (-80, 0, 0, 28_000), (-20, 0, 600, 28_000), (20, 0, 1000, 32_000), (80, 0, 1600, 32_000)
    plans = flight_plan("A", *route, **NO_DETOUR), straight("B", WEST, **RIGID)
    run, aircraft = sky(*plans, levels=[280, 290, 300, 310, 320])
    assert fly(run, aircraft, 0, 1300) >= 5
    assert (first_manoeuvre(run)[1].level in (280, 290), aircraft[0].feet) == (True, 32_000)
    assert run.faults() == []


@pytest.mark.parametrize("mode", ["tactical", "strategic"])
def test_a_restart_in_either_mode_keeps_aircraft_apart(mode):
    run, aircraft = sky(straight("A", EAST), straight("B", WEST), freeze_s=30)
    fly(run, aircraft, 0, 560)
    assert (run.restart(mode=mode) == {}) == (mode == "tactical")
    assert fly(run, aircraft, 562, 900) >= 4.9


@modes
@pytest.mark.parametrize("restart", [False, True])
def test_a_level_that_is_refused_is_never_given_again(mode, restart):
    plans = straight("B", WEST, priority=1, **RIGID), straight("A", EAST, **NO_DETOUR)
    run, _ = sky(*plans, mode=mode, levels=[290, 300, 310, 320], freeze_s=30)
    run.step(now=at(520))
    levels = []
    while run["A"].manoeuvres:
        levels.append(run["A"].manoeuvres[0].level)
        assert run.answers(unable(run["A"], 520 + len(levels), level=levels[-1]))["A"].reason.kind == "unable"
        if restart:
            assert run.restart() == {}
    assert sorted(levels) == [290, 310]
    assert run.faults() == []


@modes
def test_a_detour_that_is_refused_goes_to_the_other_flight(mode):
    run, _ = sky(straight("B", WEST, priority=1), straight("A", EAST), mode=mode, freeze_s=30)
    run.step(now=at(520))
    assert kinds(run["A"]) == ["detour"]
    assert kinds(run.answers(unable(run["A"], 525))["A"]) == []
    assert kinds(run["B"]) == ["detour"]


@modes
def test_a_refusal_of_a_revision_that_was_never_sent_is_rejected(mode):
    run, _ = sky(straight("A", EAST), mode=mode)
    rejection = run.rejection(unable(run["A"].model_copy(update={"revision": 2}), 0))
    assert (rejection.cause, rejection.field) == ("invalid", "revision")


@modes
def test_refusing_a_revision_that_repeats_a_detour_refuses_the_detour(mode):
    run, _ = sky(straight("B", WEST, priority=1), straight("A", EAST), mode=mode, freeze_s=30)
    run.step(now=at(520))
    again = run.answers(straight("A", EAST, issued_s=521))["A"]
    assert kinds(again) == ["detour"]
    assert kinds(run.answers(unable(again, 525))["A"]) == []
    assert run.faults() == []


def test_a_conflict_that_a_report_shows_is_solved_though_the_same_plan_comes_with_it():
    """B was to cross 150 s after A, which turns out to be as late."""
    run, _ = sky(straight("A", EAST), straight("B", ((0, -80), (0, 80)), 150), levels=[290, 300])
    run.step(now=at(741))
    plan = run.step(report("A", -20.5, 0, 745), straight("A", EAST, issued_s=745))
    assert any(each.manoeuvres for each in plan.clearances)
