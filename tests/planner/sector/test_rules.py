"""Each rule alone and all together, and the explanations, by brute force on the published messages."""

import math
from datetime import timedelta
from functools import cache

import pytest

from cdstream.solver.budget import Budget
from tests.support.flying import Sky, direct, path_of
from tests.support.messages import answer, release, square_sector
from tests.support.streams import PLACES, RULES, Run, Scenario

CASES = [(where, (rule,)) for rule in RULES for where in ("plane", "date line")]
CASES += [(where, RULES) for where in PLACES]
EASTBOUND_LEVELS = {310, 410, 450}
# The planner keeps a little more than the minimum, and more on long legs, for the shape of the earth.
MARGIN_NMI = 0.2

each_case = pytest.mark.parametrize(("where", "rules"), CASES, ids=[f"{w}, {'+'.join(r)}" for w, r in CASES])


@cache
def streamed(where, rules):
    scenario = Scenario(0, where, rules, events=50)
    run = Run(scenario.sector, {"budget": Budget(ms=10)})
    run.feed(*scenario.events)
    return run


def published(run):
    """Each message with its release, and the sky as its plan leaves it."""
    sky, releases = Sky(run.sector), {}
    for event, plan in zip(run.events, run.plans, strict=True):
        if plan.clearances and event.type == "release":
            releases[event.flight_id] = event
        sky.take(plan)
        for clearance in plan.clearances:
            flight = releases[clearance.flight_id]
            own_s = flight.time_uncertainty_s
            uncertainty_s = run.sector.time_uncertainty_s if own_s is None else own_s
            if clearance.status == "cleared":
                assert (clearance.time_uncertainty_s or 0) == uncertainty_s
            yield clearance.model_copy(update={"time_uncertainty_s": uncertainty_s}), flight, sky


def levels_open_to(flight, sector):
    levels = set(flight.allowed_levels or sector.levels)
    if flight.max_level_change_ft is not None:
        levels = {
            each for each in levels if abs(each - flight.previous_level) * 100 <= flight.max_level_change_ft
        }
    if sector.level_rule == "semicircular":
        track_deg = sector.ground.course(flight.entry.coordinates, flight.exit.coordinates)[0]
        eastbound = math.sin(math.radians(track_deg - sector.dividing_track_deg)) > 0
        levels = {level for level in levels if (level in EASTBOUND_LEVELS) == eastbound}
    return levels


@each_case
def test_verify_finds_no_fault(where, rules):
    assert streamed(where, rules).faults() == []


@each_case
def test_every_cleared_flight_obeys_the_rules(where, rules):
    run = streamed(where, rules)
    for clearance, flight, sky in published(run):
        if clearance.status == "cleared":
            assert clearance.level in levels_open_to(flight, run.sector)
            assert not sky.areas_entered(clearance, clearance.level)
            assert all(
                d > run.sector.separation_nmi for d in sky.distances_nmi(clearance, clearance.level).values()
            )


def test_the_rules_are_in_the_way():
    reasons = [each.reason for case in CASES for each in streamed(*case).clearances if each.reason]
    for words in "semicircular", "enter R1", "ft from FL", "allowed levels":
        assert sum(words in reason.text for reason in reasons) >= 5, words


@each_case
def test_every_detour_and_amendment_has_a_reason_and_every_clearance_a_line_to_read(where, rules):
    for clearance, flight, _ in published(streamed(where, rules)):
        if clearance.status == "cleared":
            as_wanted = clearance.leg.kind == "direct" and flight.requested_level in (None, clearance.level)
            assert (clearance.reason is None) == (as_wanted and not clearance.amended)
            for words in clearance.flight_id, str(clearance.level), getattr(clearance.leg, "turn", "direct"):
                assert words in clearance.instruction
        elif clearance.status == "unresolved":
            assert clearance.reason.text


@each_case
def test_what_a_cleared_flight_says_it_avoided_was_in_its_way(where, rules):
    run, previous, checked = streamed(where, rules), {}, 0
    unresolved = {each.flight_id for each in run.clearances if each.status == "unresolved"}
    for clearance, _, sky in published(run):
        legs = [direct(clearance), *([previous[clearance.flight_id]] if clearance.amended else [])]
        previous[clearance.flight_id] = clearance
        for avoided in clearance.reason.avoided if clearance.status == "cleared" and clearance.reason else ():
            if avoided.area_id:
                assert any(sky.passes_area(leg, avoided, MARGIN_NMI) for leg in legs), clearance
            elif avoided.flight_id not in unresolved:
                assert avoided.distance_nmi < run.sector.separation_nmi + MARGIN_NMI
                assert any(sky.passes_flight(leg, avoided) for leg in legs), clearance
            checked += 1
    assert checked


@each_case
def test_a_detour_names_every_flight_that_the_direct_leg_would_meet(where, rules):
    run = streamed(where, rules)
    for clearance, flight, sky in published(run):
        wanted = flight.requested_level or clearance.level
        if clearance.status == "cleared" and wanted in levels_open_to(flight, run.sector):
            met = {
                n
                for n, d in sky.distances_nmi(direct(clearance), wanted).items()
                if d < run.sector.separation_nmi
            }
            if met and clearance.reason.kind != "entered":
                assert met <= {avoided.flight_id for avoided in clearance.reason.avoided}


@each_case
def test_an_unresolved_flight_has_no_free_direct_leg_and_names_who_is_on_them(where, rules):
    run = streamed(where, rules)
    for clearance, flight, sky in published(run):
        if clearance.status != "unresolved" or clearance.entry_time < clearance.issued_at:
            continue
        assert set(clearance.blockers) == {each.flight_id for each in clearance.reason.avoided} - {None}
        for level in levels_open_to(flight, run.sector):
            if not sky.areas_entered(clearance, level, MARGIN_NMI):
                distances_nmi = sky.distances_nmi(clearance, level)
                assert {n for n, d in distances_nmi.items() if d < run.sector.separation_nmi} <= {
                    *clearance.blockers
                }
                assert any(avoided.level == level for avoided in clearance.reason.avoided)
                for name in {each.flight_id for each in clearance.reason.avoided if each.level == level}:
                    assert distances_nmi.get(name, 0) < run.sector.separation_nmi + MARGIN_NMI


def test_a_suggested_delay_clears_the_flight_if_nothing_else_has_changed():
    tried = 0
    for where, rules in CASES:
        scenario = Scenario(1, where, rules, events=30)
        run = Run(scenario.sector, {"budget": Budget()})
        for event in scenario.events:
            (plan,) = run.feed(event)
            for delay_s in (each.suggested_delay_s for each in plan.clearances if each.suggested_delay_s):
                later = {
                    "issued_at": run.planner.clock,
                    "entry_time": event.entry_time + timedelta(seconds=delay_s),
                }
                run.feed(event.model_copy(update=later))
                assert run.latest()[event.flight_id].status == "cleared", (where, rules, event)
                tried += 1
        assert run.faults() == []
    assert tried > 15


@pytest.mark.parametrize(("uncertainty_s", "least_s"), [(0, 51), (15, 81)])
def test_the_suggested_delay_is_the_smallest(uncertainty_s, least_s):
    """In trail at a mile every ten seconds, 5.02 nmi take 50.2 s, and each flight's error adds to that."""
    run = Run(square_sector(levels=[300], time_uncertainty_s=uncertainty_s))
    run.feed(release("ahead"), release("behind"))
    assert (run.latest()["behind"].blockers, run.latest()["behind"].suggested_delay_s) == (
        ("ahead",),
        least_s,
    )
    for delay_s, status in (least_s - 1, "unresolved"), (least_s, "cleared"):
        run.feed(release("behind", entry_s=delay_s))
        assert run.latest()["behind"].status == status


def test_uncertainty_widens_a_conflict_along_the_track_only():
    run = Run(square_sector(levels=[300], time_uncertainty_s=60))
    run.feed(release("A"), release("abeam", (-30, 5.05), (30, 5.05)))
    assert [each.leg.kind for each in run.clearances] == ["direct", "direct"]


@pytest.mark.parametrize("levels", [[300], [300, 310]])
@pytest.mark.parametrize("priorities", [(0, 1), (1, 0), (2, 3), (3, 2), (None, 3), (3, None)])
@pytest.mark.parametrize("ends", [((30, 0), (-30, 0)), ((0, -30), (0, 30)), ((30, 4.8), (-30, 4.8))])
def test_the_lower_priority_takes_the_detour(levels, priorities, ends):
    run = Run(square_sector(levels=levels))
    first = release("first", requested_level=300, priority=priorities[0])
    run.feed(first, release("second", *ends, issued_s=-590, requested_level=300, priority=priorities[1]))
    high, low = sorted(run.latest().values(), key=lambda each: -(priorities[each.flight_id == "second"] or 0))
    assert (high.level, high.leg.kind) == (300, "direct")
    assert low.status == "cleared"
    assert (low.level, low.leg.kind) != (300, "direct")


def test_no_release_takes_a_detour_for_one_of_lower_priority_that_could_change_level():
    chances = 0
    for seed in range(12):
        scenario = Scenario(seed, "plane", ("priority",), events=30)
        run, sky, releases = Run(scenario.sector, {"budget": Budget(ms=10)}), Sky(scenario.sector), {}
        for event in scenario.events:
            chance = (
                event.type == "release"
                and event.flight_id not in releases
                and _can_take_over(event, sky, releases)
            )
            (plan,) = run.feed(event)
            if any(
                state and state.course and not state.clearance.leg for state in plan.flight_states.values()
            ):
                break
            sky.take(plan)
            if plan.clearances and event.type == "release":
                releases[event.flight_id] = event
                own = sky.latest[event.flight_id]
                assert not chance or (own.level, own.leg.kind) == (event.requested_level, "direct"), (
                    seed,
                    event,
                )
                chances += chance
    assert chances >= 3


def _can_take_over(flight, sky, releases):
    """Is all that stands in its way one unfrozen flight of lower priority, with a free level to go to?"""

    def in_way(clearance, level):
        limit_nmi = sky.sector.separation_nmi + MARGIN_NMI
        return [name for name, d in sky.distances_nmi(clearance, level).items() if d < limit_nmi]

    wanted = flight.requested_level
    if wanted not in levels_open_to(flight, sky.sector) or flight.entry_time < flight.issued_at:
        return False
    match [releases[name] for name in in_way(answer(flight), wanted)]:
        case [other] if (other.priority or 0) < (flight.priority or 0):
            unfrozen = flight.issued_at < other.entry_time - timedelta(seconds=sky.sector.freeze_s + 1)
            elsewhere = levels_open_to(other, sky.sector) - {wanted}
            return unfrozen and any(not in_way(answer(other), level) for level in elsewhere)
    return False


def test_priority_neither_moves_a_frozen_flight_nor_takes_a_clearance_away():
    for first in release("low", entry_s=-500), release("low", max_angle_deg=0):
        run = Run(square_sector(levels=[300]))
        high = release("high", (30, 0), (-30, 0), issued_s=-590, priority=3, max_angle_deg=0)
        run.feed(first, high)
        assert [(each.flight_id, each.status) for each in run.clearances] == [
            ("low", "cleared"),
            ("high", "unresolved"),
        ]


def test_the_line_to_read_gives_the_track_on_which_the_arc_starts():
    arcs = [each for each in streamed("date line", RULES).clearances if each.leg and each.leg.kind == "RF"]
    for clearance in arcs:
        ground = streamed("date line", RULES).sector.ground
        track_deg = ground.course(*map(tuple, path_of(clearance, [0, 1e-3])))[0]
        said_deg = int(clearance.instruction.split("track ")[1][:3])
        assert abs((said_deg - track_deg + 180) % 360 - 180) < 0.6
    assert arcs
