"""Promises 1 to 3, separated, answered and stable, under random streams of all that producers may send."""

import random
from datetime import timedelta
from functools import cache

import pytest

from cdstream.planner.sector.context import SPARE_NMI
from cdstream.solver.budget import Budget
from cdstream.solver.search import PAPER
from cdstream.verify.stream import verify
from cdstream.wire.sector import Sector
from tests.support.flying import Sky
from tests.support.messages import at, cancel, release, square_sector
from tests.support.streams import PLACES, RULES, Run, Scenario

CASES = [(seed, where) for where in PLACES for seed in range(3)]
QUICK = {"budget": Budget(ms=5)}
everywhere = pytest.mark.parametrize(("seed", "where"), CASES)


@cache
def streamed(seed, where):
    scenario = Scenario(seed, where)
    run = Run(scenario.sector, QUICK)
    run.feed(*scenario.events)
    return run


def test_the_streams_reach_every_outcome():
    plans = [plan for case in CASES for plan in streamed(*case).plans]
    messages = [clearance for plan in plans for clearance in plan.clearances]
    assert {message.status for message in messages} == {"cleared", "unresolved", "cancelled"}
    assert {message.reason.kind for message in messages if message.reason} >= {
        "traffic",
        "improved",
        "entered",
    }
    assert {rejection.cause for plan in plans for rejection in plan.rejections} >= {"stale", "unknown_flight"}
    assert sum(bool(message.amended) for message in messages) > 30
    assert sum(bool(message.leg and message.leg.kind == "RF") for message in messages) > 100
    assert sum(plan.repeats for plan in plans) > 10


@everywhere
def test_verify_finds_no_fault(seed, where):
    assert streamed(seed, where).faults() == []


@everywhere
def test_separated_with_room_to_spare_after_every_plan(seed, where):
    run = streamed(seed, where)
    sky = Sky(run.sector)
    for plan in run.plans:
        sky.take(plan)
        for clearance in plan.clearances:
            if clearance.status == "cleared":
                least_nmi = min(sky.distances_nmi(clearance, clearance.level).values(), default=1e9)
                assert least_nmi > run.sector.separation_nmi + SPARE_NMI - 0.002, clearance


@everywhere
def test_each_event_is_answered_rejected_or_counted_as_a_repeat(seed, where):
    run = streamed(seed, where)
    for index, (event, plan) in enumerate(zip(run.events, run.plans, strict=True)):
        own = [clearance for clearance in plan.clearances if clearance.flight_id == event.flight_id]
        assert len(own) + len(plan.rejections) + plan.repeats == 1
        if own:
            assert not own[0].amended
            assert (own[0].status == "cancelled") == (event.type == "cancel")
        else:
            assert not plan.clearances
            assert plan.rejections or event in run.events[:index]


@everywhere
def test_another_flights_event_never_withdraws_or_touches_a_frozen_clearance(seed, where):
    run, latest = streamed(seed, where), {}
    for event, plan in zip(run.events, run.plans, strict=True):
        for new in plan.clearances:
            old = latest.get(new.flight_id)
            if new.flight_id != event.flight_id:
                assert new.status == "cleared"
                assert new.issued_at <= new.entry_time
                assert bool(new.amended) == (old.status == "cleared")
            if new.amended:
                assert new.issued_at < old.entry_time - timedelta(seconds=run.sector.freeze_s)
                assert (new.level, new.leg) != (old.level, old.leg)
            latest[new.flight_id] = new


@everywhere
def test_repeats_and_rejected_events_leave_no_trace(seed, where):
    run = streamed(seed, where)
    clean = Run(run.sector, QUICK)
    clean.feed(*(event for event, plan in zip(run.events, run.plans, strict=True) if plan.clearances))
    assert clean.clearances == run.clearances


@pytest.mark.parametrize("where", PLACES)
@pytest.mark.parametrize(
    "settings",
    [{"budget": Budget(ms=1e-6)}, {"budget": Budget(ms=0.5)}, {"search": PAPER, "budget": Budget(ms=3)}],
    ids=["no budget", "small budget", "paper"],
)
def test_the_promises_hold_whatever_the_search_and_its_budget(where, settings):
    scenario = Scenario(3, where, RULES, events=40)
    run = Run(scenario.sector, settings)
    run.feed(*scenario.events)
    assert run.faults() == []
    assert any(clearance.status == "cleared" for clearance in run.clearances)


@everywhere
def test_the_promises_hold_across_restores_and_ticks(seed, where):
    scenario, chance = Scenario(seed, where, RULES if seed else (), events=40), random.Random(seed)
    run = Run(scenario.sector, QUICK)
    for event in scenario.events:
        run.feed(event)
        if chance.random() < 0.3:
            restored, outdated = run.restored()
            assert outdated == []
            assert set(restored.clearances()) == set(run.planner.clearances())
            run.planner = restored
        if chance.random() < 0.3:
            retried = run.step().clearances
            assert all(clearance.issued_at <= clearance.entry_time for clearance in retried)
            assert not retried or not all(clearance.amended for clearance in retried)
    assert run.faults() == []


@pytest.mark.parametrize("where", PLACES)
def test_the_promises_hold_when_a_cycle_takes_many_events(where):
    scenario = Scenario(4, where, RULES)
    run, batch = Run(scenario.sector, QUICK), []
    for event in scenario.events:
        if len(batch) == 7 or event.flight_id in {earlier.flight_id for earlier in batch}:
            run.step(*batch)
            batch = []
        batch.append(event)
    run.step(*batch)
    assert run.faults() == []


def one_level(**settings):
    return Run(square_sector(levels=[300], **settings))


PINNED = {"max_angle_deg": 0}
HEAD_ON = (30, 0), (-30, 0)


@pytest.mark.parametrize(("issued_s", "status"), [(-121, "cleared"), (-120, "unresolved")])
def test_a_flight_makes_way_until_it_freezes(issued_s, status):
    run = one_level()
    run.feed(release("first"), release("pinned", *HEAD_ON, issued_s=issued_s, **PINNED))
    assert run.latest()["pinned"].status == status
    assert run.latest()["first"].revision == (2 if status == "cleared" else 1)


@pytest.mark.parametrize(("offset_nmi", "revision"), [(4.5, 1), (0, 2)])
def test_a_clearance_changes_only_for_a_gain_worth_the_amendment(offset_nmi, revision):
    run = one_level()
    run.feed(release("pinned", **PINNED), release("bent", (30, offset_nmi), (-30, offset_nmi), issued_s=-590))
    assert run.latest()["bent"].leg.kind == "RF"
    run.feed(cancel("pinned", -580))
    assert run.latest()["bent"].revision == revision


def test_an_unresolved_flight_is_tried_again_until_it_enters():
    for issued_s, status in (-1, "cleared"), (1, "unresolved"):
        run = one_level()
        run.feed(
            release("A", **PINNED), release("B", *HEAD_ON, issued_s=-590, **PINNED), cancel("A", issued_s)
        )
        assert run.latest()["B"].status == status


def test_a_restore_does_not_bring_back_an_unresolved_flight_that_has_entered():
    run = one_level()
    run.feed(release("A", **PINNED), release("B", *HEAD_ON, issued_s=-590, **PINNED), cancel("A", 100))
    run.planner, _ = run.restored()
    assert run.step().clearances == []


def test_a_late_release_keeps_its_level_and_leg():
    run = one_level()
    run.feed(release("pinned", **PINNED), release("bent", *HEAD_ON, issued_s=-590), cancel("pinned", -50))
    before = run.latest()["bent"]
    run.feed(release("bent", *HEAD_ON, entry_s=10, issued_s=60))
    after = run.latest()["bent"]
    assert before.leg.kind == "RF"
    assert (after.revision, after.level, after.leg, after.entry_time) == (2, 300, before.leg, at(10))


def test_unfrozen_flights_make_way_for_one_that_has_entered():
    run = Run(square_sector())
    run.feed(release("planned", entry_s=200, requested_level=300, **PINNED))
    run.feed(release("late", *HEAD_ON, entry_s=-10, issued_s=0, requested_level=300))
    assert {name: (each.level, each.leg.kind) for name, each in run.latest().items()} == {
        "planned": (310, "direct"),
        "late": (300, "direct"),
    }


@pytest.mark.parametrize("restart", [False, True])
def test_later_plans_steer_clear_of_a_late_flight_that_is_unresolved(restart):
    run = Run(square_sector())
    run.feed(release("frozen", requested_level=300))
    run.feed(release("late", *HEAD_ON, entry_s=-10, issued_s=0, requested_level=300), cancel("frozen", 1))
    if restart:
        run.planner, _ = run.restored()
    run.feed(release("next", entry_s=200, issued_s=2, requested_level=300, **PINNED))
    assert run.latest()["late"].blockers == ("frozen",)
    assert run.latest()["next"].level == 310


@pytest.mark.parametrize(
    "change", [{"separation_nmi": 9}, {"levels": (310, 320)}, {"max_angle_deg": 3}], ids=str
)
@pytest.mark.parametrize("where", ["plane", "alps"])
def test_a_restore_under_other_rules_reissues_all_that_no_longer_fits(where, change):
    scenario = Scenario(5, where, events=30)
    run = Run(Sector(**scenario.sector.model_dump() | {"levels": (300, 310)}), QUICK)
    run.feed(*(event.model_copy(update={"allowed_levels": None}) for event in scenario.events))
    run.sector = Sector(**run.sector.model_dump() | change)
    run.planner, outdated = run.restored()
    reissued = {
        each.flight_id for each in run.step().clearances if each.reason and each.reason.kind == "reconfigured"
    }
    assert reissued == set(outdated) != set()

    aloft = [
        each for each in run.planner.clearances() if each.exit_time and each.exit_time > run.planner.clock
    ]
    as_one_plan = [each.model_copy(update={"plan": 2, "issued_at": run.planner.clock}) for each in aloft]
    assert verify({"S": run.sector}, as_one_plan).faults == []
