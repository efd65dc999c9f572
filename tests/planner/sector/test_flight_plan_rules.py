"""Every rule applies to flight plans, and a user's own rules and solver keep working."""

from dataclasses import replace

import numpy as np
import pytest

from cdstream import PAPER, Planner, Search
from tests.support.examples import (
    EASTWARD,
    NO_DETOUR,
    NORTHWARD,
    RIGID,
    WESTWARD,
    altitude_ft,
    example,
    kinds,
    least_nmi,
    position,
    profile,
    straight,
)
from tests.support.messages import at, box, flight_plan, release, square_sector

AREA = {"id": "R", "boundary": box(-3, -3, 3, 3)}
WALL = {"id": "R", "boundary": box(-3, -30, 3, 30)}
LEVELS = [290, 300, 310, 320]


def fixed(ends=WESTWARD, **fields):
    return release("A", *ends, allowed_levels=[300], max_angle_deg=0, **fields)


def test_a_detour_goes_around_an_area():
    answer = example(straight("B"), restricted=[AREA])["B"]
    assert 3 < abs(position(answer, 270).imag) < 3.1
    assert (answer.reason.kind, answer.reason.avoided[0].area_id) == ("area", "R")
    assert abs((answer.reason.avoided[0].time - at(270)).total_seconds()) < 1


def test_a_level_change_goes_over_one():
    answer = example(straight("B"), levels=[300, 310], restricted=[WALL | {"levels": [300]}])["B"]
    assert kinds(answer) == ["level_change"]
    assert min(altitude_ft(answer, 270 - 20), altitude_ft(answer, 330 + 20)) >= 30_500


def test_a_delay_waits_for_one_to_end():
    answer = example(straight("B"), max_delay_s=300, restricted=[WALL | {"end": at(300)}])["B"]
    assert answer.delay_s in (30, 31)


@pytest.mark.parametrize("when", [{"end": at(268)}, {"start": at(332)}, {"levels": [310]}], ids=str)
def test_an_area_at_another_time_or_level_is_no_obstacle(when):
    assert example(straight("B"), levels=[300, 310], restricted=[WALL | when])["B"].manoeuvres == ()


def test_a_flight_that_cannot_avoid_an_area_says_so():
    answer = example(straight("B"), restricted=[WALL])["B"]
    assert (answer.status, answer.blockers, answer.reason.kind) == ("unresolved", (), "area")


def test_a_climb_through_an_area_counts():
    """It holds FL300 and FL320 only, and passes FL310 in the middle of the wall."""
    route = (-30, 0, 0, 30_000), (-6, 0, 240, 30_000), (6, 0, 360, 32_000), (30, 0, 600, 32_000)
    answer = example(flight_plan("B", *route), levels=LEVELS, restricted=[WALL | {"levels": [310]}])["B"]
    assert (kinds(answer), answer.reason.kind) == (["level_change"], "area")
    assert altitude_ft(answer, 330 + 20) <= 30_500 or altitude_ft(answer, 270 - 20) >= 31_500


@pytest.mark.parametrize(
    ("ends", "filed", "dividing_deg", "levels"),
    [(EASTWARD, 310, 0, {290}), (WESTWARD, 300, 0, {320}), (NORTHWARD, 300, 90, {320})],
)
def test_a_level_that_the_planner_chooses_obeys_the_semicircular_rule(ends, filed, dividing_deg, levels):
    flight = straight("B", ends, feet=100 * filed, **NO_DETOUR)
    # A is against the rule at that level, which only a filed route may be.
    opposing = straight("A", ends[::-1], feet=100 * filed, priority=3, **NO_DETOUR)
    rule = {"level_rule": "semicircular", "dividing_track_deg": dividing_deg}
    run = example(opposing, flight, levels=LEVELS, **rule)
    assert (run["A"].manoeuvres, {each.level for each in run["B"].manoeuvres}) == ((), levels)


@pytest.mark.parametrize("levels", [[300], [300, 310]])
@pytest.mark.parametrize("priorities", [(0, 1), (1, 0), (None, 3), (3, 2)])
@pytest.mark.parametrize("kind", ["flight plan", "release"])
def test_the_lower_priority_gives_way(levels, priorities, kind):
    second = straight("B", issued_s=-590, priority=priorities[1])
    if kind == "release":
        first = release("A", *WESTWARD, requested_level=300, priority=priorities[0])
    else:
        first = straight("A", WESTWARD, priority=priorities[0])
    run = example(first, second, levels=levels)
    b_yields = (priorities[0] or 0) > priorities[1]
    assert (run["A"].status, run["A"].revision) == ("cleared", 1 if b_yields else 2)
    assert len(run["B"].manoeuvres) == b_yields


@pytest.mark.parametrize(("sectors_s", "own_s", "delay_s"), [(0, None, 51), (15, None, 81), (15, 0, 66)])
def test_time_uncertainty_adds_to_the_gap_in_trail(sectors_s, own_s, delay_s):
    behind = straight("B", time_uncertainty_s=own_s, max_delay_s=300)
    run = example(straight("A", **RIGID), behind, time_uncertainty_s=sectors_s)
    assert run["B"].delay_s == delay_s


def test_time_uncertainty_lengthens_a_level_change():
    """If each is 10 s out, the place where they meet moves by 10 s of flight either way."""
    keys = {"levels": [300, 310], "time_uncertainty_s": 10, "min_hold_s": 0}
    answer = example(fixed(), straight("B", **NO_DETOUR), **keys)["B"]
    assert [time_s for time_s, feet in profile(answer) if feet == 31_000] == pytest.approx([244, 356], abs=1)


def test_level_flight_gets_no_thicker_with_the_climb_uncertainty():
    run = example(fixed(), straight("B", feet=31_000), levels=[300, 310], climb_uncertainty_s=300)
    assert run["B"].manoeuvres == ()


def test_a_users_rule_sees_releases_only_and_its_buffer_holds_against_flight_plans():
    seen = []

    def wide_berth(options):
        seen.append(options.release.flight_id)
        options.buffer_nmi = 1.0
        options.forbid("closed for a test", levels=options.levels == 310)

    flights = (
        release("A", *WESTWARD, requested_level=310, max_angle_deg=0),
        straight("B", max_above_filed_ft=0),
    )
    run = example(*flights, levels=[300, 310], planner={"rules": [wide_berth]})
    assert (set(seen), run["A"].level) == ({"A"}, 300)
    assert run["A"].reason.text == "Direct at FL310 is closed for a test."
    assert 6 <= least_nmi(run["A"], run["B"]) < 6.1


def test_a_users_planar_solver_bends_a_release_around_a_flight_plan():
    sizes = []

    def widest_left(problem):
        sizes.append(len(problem.angles_deg))
        return problem.low_deg

    search = replace(PAPER, planar_solver=widest_left, events_per_cluster=None)
    run = example(straight("B", **RIGID), release("A", *WESTWARD), planner={"search": search})
    assert sizes
    assert (run["A"].leg.turn, run["A"].leg.angle_deg, run["B"].revision) == ("left", 25, 1)


def with_rule(rule, *flights, **settings):
    return example(*flights, planner={"route_rules": [rule]}, **settings)


def test_a_route_rule_sees_each_flight_plan_and_no_release():
    seen = []
    corner = flight_plan("B", (-30, 0, 0, 30_000), (0, 0, 300, 30_000), (0, -30, 600, 30_000), max_delay_s=9)
    with_rule(seen.append, fixed(entry_s=900), corner)
    assert {(each.flight_plan, tuple(each.tracks_deg % 360), each.max_delay_s) for each in seen} == {
        (corner, (90, 180), 9)
    }


@pytest.mark.parametrize(
    ("key", "value", "delay_s"),
    [("time_uncertainty_s", 10, 61), ("buffer_nmi", 2, 71), ("max_delay_s", 50, 0)],
)
def test_a_route_rule_widens_a_gap_or_limits_a_delay(key, value, delay_s):
    run = with_rule(
        lambda options: setattr(options, key, value), fixed(EASTWARD), straight("B"), max_delay_s=99
    )
    assert (run["B"].status, run["B"].delay_s) == ("cleared" if delay_s else "unresolved", delay_s)


@pytest.mark.parametrize(("sectors_pct", "rules_pct"), [(3, 0), (0, 3)])
def test_a_route_rule_can_forbid_a_detour_but_not_allow_one(sectors_pct, rules_pct):
    def rule(options):
        options.max_speed_change_pct = rules_pct

    assert (
        with_rule(rule, fixed(), straight("B"), max_speed_change_pct=sectors_pct)["B"].status == "unresolved"
    )


@pytest.mark.parametrize(("legs", "level"), [(None, 320), ([False, True], 320), ([True, False], 310)])
def test_a_route_rule_closes_levels_on_legs_but_not_the_filed_one(legs, level):
    def rule(options):
        options.close_levels(options.levels < 320, legs=legs)

    route = (-30, 0, 0, 30_000), (-25, 0, 50, 30_000), (30, 0, 600, 30_000)
    run = with_rule(rule, fixed(), flight_plan("B", *route, **NO_DETOUR), levels=[300, 310, 320])
    assert [each.level for each in run["B"].manoeuvres] == [level]


def test_a_route_rule_that_gives_levels_for_a_mask_is_told_so():
    planner = Planner(square_sector(), route_rules=[lambda options: options.close_levels([310])])
    with pytest.raises(ValueError, match="a mask of 2 booleans"):
        planner.step([straight("B")])


@pytest.mark.parametrize("search", [Search(), PAPER], ids=["default", "paper"])
@pytest.mark.parametrize("in_advance", [False, True])
def test_a_star_of_flight_plans_and_releases_is_cleared(search, in_advance):
    ends = [((30 * np.sin(a), 30 * np.cos(a)), (-30 * np.sin(a), -30 * np.cos(a))) for a in np.arange(6)]
    flights = [straight(f"P{n}", each, feet=31_000) for n, each in enumerate(ends[:4])]
    flights += [release(f"R{n}", *each) for n, each in enumerate(ends[4:])]
    run = example(levels=[*LEVELS, 330, 340], planner={"search": replace(search, events_per_cluster=None)})
    if in_advance:
        run.events += flights
        run.plans.append(run.planner.plan(flights))
    else:
        run.answers(*flights)
    assert [each.status for each in run.latest().values()] == ["cleared"] * 6
    assert run.faults() == []


def test_with_hindsight_nothing_is_frozen():
    flights = straight("B"), straight("A", WESTWARD, issued_s=290, **RIGID)
    assert example(*flights)["A"].status == "unresolved"
    answers = Planner(square_sector(levels=[300])).plan(flights).clearances
    assert {each.flight_id: kinds(each) for each in answers} == {"A": [], "B": ["detour"]}
