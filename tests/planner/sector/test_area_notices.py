"""Areas that close and open while the planner runs."""

import pytest

from cdstream import Budget, Planner, Sector
from cdstream.verify.stream import verify
from cdstream.wire.arrivals import Arrival
from tests.support.examples import (
    NO_DETOUR,
    RIGID,
    altitude_ft,
    example,
    kinds,
    notice,
    position,
    seconds,
    straight,
)
from tests.support.messages import area, at, box, flying, place, release, square_sector

CELL, WALL = box(-3, -3, 3, 3), box(-3, -30, 3, 30)
BOW_TIE = [place(*corner) for corner in [(-5, -5), (5, 5), (5, -5), (-5, 5)]]
either_kind = pytest.mark.parametrize("flight", [straight, release])


@either_kind
def test_a_flight_is_amended_around_an_area_and_back_when_it_opens(flight):
    run = example(flight("B"))
    (around,) = run.answers(notice("CB", CELL, -500)).values()
    assert (around.amended, around.reason.kind, around.reason.avoided[0].area_id) == (True, "area", "CB")
    assert "would enter CB at 12:04:" in around.reason.text
    assert min(abs(position(around, time_s).imag) for time_s in (273, 330)) > 3
    assert run.planner.census().areas == 1
    assert run.restart() == {}
    (back,) = run.answers(notice("CB", None, -400, cancelled=True)).values()
    assert (back.reason.kind, position(back, 300), run.planner.census().areas) == ("improved", 0, 0)
    assert run.faults() == []


@either_kind
@pytest.mark.parametrize("restart", [False, True])
def test_a_newcomer_avoids_an_area(flight, restart):
    run = example(notice("CB", CELL, -700))
    if restart:
        run.restart()
    assert run.answers(flight("B"))["B"].reason.avoided[0].area_id == "CB"


@pytest.mark.parametrize("fields", [{"levels": [310]}, {"start": at(332)}, {"end": at(268)}], ids=str)
def test_an_area_that_nobody_enters_is_stored_and_not_answered(fields):
    (plan,) = example(straight("B"), levels=[300, 310]).feed(notice("CB", WALL, -500, **fields))
    assert (plan.clearances, list(plan.area_states), plan.backlog) == ([], ["CB"], 0)


def test_a_flight_in_the_air_climbs_over_one():
    run = example(straight("B"), notice("CB", WALL, 50, levels=[300]), levels=[300, 310])
    assert (kinds(run["B"]), altitude_ft(run["B"], 170)) == (["level_change"], 30_000)
    assert min(altitude_ft(run["B"], time_s) for time_s in (250, 350)) >= 30_500


@pytest.mark.parametrize(
    ("flight", "area"),
    [
        (straight("B"), notice("CB", WALL, -500)),
        (release("B"), notice("CB", WALL, -500)),
        (straight("B"), notice("CB", CELL, 200)),
        (release("B"), notice("CB", CELL, -60)),
        (straight("B"), notice("CB", CELL, 300)),
    ],
    ids=["walled", "walled release", "too near", "frozen release", "inside"],
)
def test_one_that_cannot_avoid_it_becomes_unresolved_and_says_why(flight, area):
    answer = example(flight, area)["B"]
    assert (answer.status, answer.amended, answer.reason.kind) == ("unresolved", True, "area")
    assert [each.area_id for each in answer.reason.avoided] == ["CB"]


@either_kind
def test_it_is_recleared_when_the_area_opens(flight):
    run = example(flight("B"), notice("CB", WALL, -500), notice("CB", None, -400, cancelled=True))
    assert run["B"].instruction.startswith("B, recleared")


def test_an_area_behind_a_flight_leaves_it_alone():
    assert example(straight("B"), notice("CB", WALL, 340))["B"].revision == 1


def test_a_notice_replaces_the_one_before_of_its_id():
    lanes = straight("B"), straight("N", ((-30, 20), (30, 20)))
    run = example(*lanes, notice("CB", CELL, -500), notice("CB", box(-3, 17, 3, 23), -400))
    assert (kinds(run["B"]), kinds(run["N"]), run.planner.census().areas) == ([], ["detour"], 1)


def test_an_area_is_forgotten_after_its_end():
    run = example(notice("CB", WALL, -700, end=at(-100)))
    run.step(now=at(0))
    assert run.planner.census().areas == 0
    assert run.step(now=at(4000)).area_states == {"CB": None}


@pytest.mark.parametrize("restart", [False, True])
def test_a_burst_is_worked_off_nearest_in_time_first(restart):
    flights = [straight(f"F{n:02}", entry_s=100 * n, **NO_DETOUR) for n in reversed(range(20))]
    run = example(*flights, levels=[300, 310], planner={"budget": Budget(ms=2)})
    plans = [run.step(notice("CB", WALL, -500, levels=[300]))]
    assert 0 < plans[0].backlog < 20
    if restart:
        run.restart()
        plans.append(run.plans[-1])
    while plans[-1].backlog:
        plans.append(run.step())
    assert [each.flight_id for plan in plans for each in plan.clearances] == [f"F{n:02}" for n in range(20)]
    assert [
        plan.backlog + sum(len(p.clearances) for p in plans[: n + 1]) for n, plan in enumerate(plans)
    ] == [20] * len(plans)
    assert all(kinds(each) == ["level_change"] for each in run.latest().values())
    assert run.faults() == []


@pytest.mark.parametrize(
    ("event", "cause", "field"),
    [
        (notice("CB", BOW_TIE, -400), "invalid", "boundary"),
        (notice("CB", CELL[:2], -400), "invalid", "boundary"),
        (notice("CB", [place(n, n) for n in range(3)], -400), "invalid", "boundary"),
        (notice("CB", box(-3, -3, 3, 3, (8, 47)), -400), "impossible", "boundary"),
        (notice("CB", box(0, 0, 9000, 10), -400), "invalid", "boundary"),
        (notice("CB", WALL, -400, levels=[310]), "impossible", "levels"),
        (notice("CB", WALL, -400, start=at(9), end=at(0)), "invalid", "end"),
        (notice("CB", WALL, -501), "stale", "issued_at"),
        (notice("CB", WALL, 10**7), "too_early", "issued_at"),
        (notice("other", None, -400, cancelled=True), "invalid", "area_id"),
        (notice("R", WALL, -400), "invalid", "area_id"),
        (notice("R", None, -400, cancelled=True), "invalid", "area_id"),
    ],
)
def test_a_bad_notice_is_rejected_with_its_cause_and_changes_nothing(event, cause, field):
    configured = {"id": "R", "boundary": box(20, 20, 25, 25)}
    run = example(notice("CB", CELL, -500), restricted=[configured])
    rejection = run.rejection(event)
    assert (rejection.cause, rejection.field, run.plans[-1].area_states) == (cause, field, {})
    assert kinds(run.answers(straight("B", issued_s=-300))["B"]) == ["detour"]


def test_a_repeated_notice_is_counted():
    (plan,) = example(notice("CB", CELL, -500)).feed(notice("CB", CELL, -500))
    assert (plan.repeats, plan.area_states) == (1, {})


@pytest.mark.parametrize("later", [{"boundary": None, "cancelled": True}, {"boundary": box(-2, 10, 2, 14)}])
@pytest.mark.parametrize(("replaced_s", "manoeuvres"), [(3000, ["detour"]), (100, [])])
def test_planning_ahead_avoids_an_area_for_as_long_as_it_stood(later, replaced_s, manoeuvres):
    sector = square_sector(levels=[300])
    events = [notice("CB", CELL, -700), straight("B"), notice("CB", issued_s=replaced_s, **later)]
    (answer,) = Planner(sector).plan(events).clearances
    assert kinds(answer) == manoeuvres
    (as_filed,) = Planner(sector).plan([events[1]]).clearances
    for message, is_faulted in (answer, False), (as_filed, bool(manoeuvres)):
        message = message.model_copy(update={"issued_at": answer.issued_at})
        assert bool(verify({"S": sector}, [message], map(Arrival, events)).faults) == is_faulted


def test_a_discarded_search_leaves_no_flight_cleared_through_an_area(monkeypatch):
    run = example(straight("B"))
    monkeypatch.setattr("cdstream.planner.cycles.cycle.is_safe", lambda *_: False)
    (plan,) = run.planner.feed([Arrival(notice("CB", CELL, -500))])
    assert plan.discarded
    assert [(each.status, each.reason.kind) for each in plan.clearances] == [("unresolved", "area")]


def wide_sector():
    return Sector(id="S", boundary=box(-400, -100, 400, 100), levels=[300])


def test_a_detour_round_a_wide_area_is_as_long_as_its_limit_on_speed_needs():
    """45 nmi aside within 3% of the length takes about 430 nmi: over half an hour either side."""
    run = example(straight("B", ((-400, 0), (400, 0))), sector=wide_sector())
    amended = run.answers(notice("CB1", box(-5, -45, 5, 45), -500))["B"]
    assert (amended.status, kinds(amended)) == ("cleared", ["detour"])
    assert run.faults() == []


def test_a_detour_for_earlier_traffic_does_not_take_the_room_that_an_area_needs():
    oncoming = straight("A", ((-20, 0), (-80, 0)), 3200, **RIGID)
    run = example(oncoming, straight("B", ((-400, 0), (400, 0))), sector=wide_sector())
    assert kinds(run["B"]) == ["detour"]
    amended = run.answers(notice("CB1", box(-5, -20, 5, 20), -500))["B"]
    assert (amended.status, kinds(amended)) == ("cleared", ["detour"])
    assert run.faults() == []


@pytest.mark.parametrize(("issued_s", "status"), [(500, "unresolved"), (700, "cleared")])
def test_a_notice_that_is_ahead_of_a_busy_clock_closes_its_area_from_its_own_time(issued_s, status):
    """B is in the area from 520 s to its exit at 600 s."""
    run = example(straight("B"), *flying("B", (-29, 0, 10, 30_000), (-24, 0, 60, 30_000)))
    run.step(area("CB", (22, -9, 40, 9), issued_s))
    assert (seconds(run.planner.clock), run["B"].status) == (60, status)
    assert run.faults() == []
