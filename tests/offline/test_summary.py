"""The figures of a run, from messages made by hand."""

from pathlib import Path

import pytest

from cdstream.offline.ledger import Ledger
from cdstream.offline.summary import Tally, closing_table
from cdstream.planner.results import Plan
from cdstream.wire.state import AreaState
from tests.support.commands import cdstream
from tests.support.messages import answer, area, flight_plan, flying, release, square_sector
from tests.support.route_answers import route_answer, tactical_answer

EAST = flight_plan("E", (-30, 0, 0, 30_000), (30, 0, 600, 30_000))


def west(name="W", feet=30_000, **fields):
    return flight_plan(name, (30, 0, 0, feet), (-30, 0, 600, feet), **fields)


def summary_of(*messages, **settings):
    tally = Tally({"S": square_sector(**settings)})
    tally.add(Plan(clearances=list(messages), events=len(messages)), 0.001)
    return tally.summary()


def conflicts(*messages, **settings):
    summary = summary_of(*messages, **settings)
    return summary.conflicts_before, summary.conflicts_now


def test_the_figures_of_flight_plans_and_releases_together():
    crossing = flight_plan("N", (0, -30, 0, 30_000), (0, 30, 600, 30_000))
    stepped = flight_plan("T", (-30, 20, 900, 30_000), (30, 20, 1500, 30_000))
    summary = summary_of(
        route_answer(EAST),
        route_answer(west(), 2, detours=[(0, 600, 20)]),
        route_answer(crossing, 3, delay_s=200),
        route_answer(stepped, 4, level_changes=[(1000, (1060, 31_000), (1120, 31_000), 1180)]),
        answer(release("R", requested_level=300), 5, level=310),
        route_answer(west("gone"), 6, status="cancelled"),
    )
    assert (summary.flights, summary.flight_plans, summary.cleared, summary.cancelled) == (6, 5, 5, 1)
    assert (summary.conflicts_before, summary.conflicts_now) == (6, 0)
    assert summary.manoeuvres == {"detour": 1, "level_change": 1, "delay": 1}
    assert summary.cost == pytest.approx(2.236 + 20 + 1.2 + 1, abs=1e-3)
    assert (summary.direct_share, summary.requested_level_share) == (4 / 5, 3 / 5)
    assert summary.mean_extra_distance_pct == pytest.approx(2.06 / 5, abs=1e-3)
    assert dict(closing_table(summary))["Detours / level changes / delays"] == "1 / 1 / 1"


def test_conflicts_count_climbs_the_guard_and_unresolved_flights():
    climber = flight_plan("C", (-30, 0, 0, 28_000), (30, 0, 600, 34_000))
    assert conflicts(route_answer(climber), route_answer(west(feet=31_000), 2, status="unresolved")) == (1, 1)
    assert conflicts(route_answer(climber), route_answer(west(feet=33_000), 2)) == (0, 0)
    at_the_gate = route_answer(EAST), answer(release("W", (30, 0), (-30, 0), entry_s=602), 2)
    assert (conflicts(*at_the_gate), conflicts(*at_the_gate, guard_nmi=0)) == ((1, 1), (0, 0))


def test_a_conflict_counts_from_when_both_routes_were_known():
    late = west(issued_s=400)
    assert conflicts(route_answer(EAST), route_answer(late, 2)) == (0, 0)
    assert conflicts(route_answer(EAST), route_answer(late, 1)) == (1, 1)
    cleared_afterwards = route_answer(west(), 2, status="unresolved"), route_answer(late, 3, 2)
    assert conflicts(route_answer(EAST), *cleared_afterwards) == (1, 1)


def test_a_conflict_names_the_level_at_which_they_meet():
    ledger = Ledger(square_sector())
    ledger.add(route_answer(flight_plan("C", (-30, 0, 0, 28_000), (30, 0, 600, 34_000))))
    assert ledger.conflicts(planned=True) == []
    ledger.add(route_answer(west(feet=31_000), 2))
    assert [conflict[:3] for conflict in ledger.conflicts(planned=True)] == [("C", "W", 310)]


@pytest.mark.parametrize(("second_sector", "several"), [("north", True), ("south", False)])
def test_with_several_sectors_the_figures_say_that_they_hold_within_each(
    tmp_path, monkeypatch, second_sector, several
):
    monkeypatch.chdir(tmp_path)
    Path("sectors.toml").write_text(
        "".join(
            f'[[sectors]]\nid = "{name}"\nlevels = [300, 310]\n'
            f"boundary = [{{x = -30, y = 0}}, {{x = 30, y = 0}}, {{x = 30, y = {y}}}, {{x = -30, y = {y}}}]\n"
            for name, y in (("south", -40), ("north", 40))
        )
    )
    flights = (
        release("A", (-30, -1), (30, -1), sector="south"),
        release("B", (30, 1), (-30, 1), sector=second_sector),
    )
    Path("events.jsonl").write_text("".join(flight.to_json() + "\n" for flight in flights))
    replayed = cdstream("replay", "events.jsonl", "--config", "sectors.toml", "--output", "out.jsonl")
    checked = cdstream("verify", "out.jsonl", "--config", "sectors.toml")
    assert (replayed.status, checked.status) == (0, 0)
    assert ["across a boundary" in ran.out for ran in (replayed, checked)] == [several] * 2


FROM_REPORT = {"reason": {"kind": "position", "text": "Made up."}}


def test_positions_deviations_and_areas_are_counted():
    tally = Tally({"S": square_sector()})
    for notice in area("CB", (0, 0, 5, 5), 0), area("CB", None, 9):
        states = {"CB": AreaState(notice=notice, event_time=notice.issued_at), "forgotten": None}
        tally.add(Plan(positions=3, deviations=1, doubted=2, refusals=4, area_states=states), 0.001)
    table = dict(closing_table(tally.summary()))
    assert (table["Positions / deviations"], table["Areas closed"]) == ("6 / 2", "1")
    assert (table["Positions doubted"], table["Refusals"]) == ("4", "8")


def test_a_deviation_neither_loses_a_cost_nor_counts_it_twice():
    first = route_answer(EAST, delay_s=50, detours=[(0, 600, 20)])
    # Half way round the arc, and then almost at its end.
    half = flight_plan("E", (0, 5.29, 370, 30_000), (30, 0, 670, 30_000), issued_s=370)
    end = flight_plan("E", (29.5, 0.18, 675, 30_000), (30, 0, 680, 30_000), issued_s=675)
    rest = route_answer(half, 2, 2, detours=[(370, 670, 10)], **FROM_REPORT)
    stuck = route_answer(half, 2, 2, status="unresolved", **FROM_REPORT)
    cleared_again = rest.model_copy(update={"plan": 3, "revision": 3, "reason": None})
    for later in [rest], [stuck, cleared_again], [rest, route_answer(end, 3, 3, **FROM_REPORT)]:
        summary = summary_of(first, *later)
        assert summary.manoeuvres == {"detour": 1, "level_change": 0, "delay": 1}
        assert summary.cost == pytest.approx(5 + 1 + 1.236 / 2 + 0.155, abs=0.01)
        assert summary.mean_extra_distance_pct == pytest.approx(100 * (1.236 / 2 + 0.155) / 60, abs=0.01)


def test_conflicts_as_filed_stay_and_a_loss_that_was_flown_is_not_forgotten():
    def reported(x, time_s, revision, **fields):
        rest = flight_plan(
            "W", (x, 0, time_s, 30_000), (-30, 0, time_s + 10 * (x + 30), 30_000), issued_s=time_s
        )
        return route_answer(rest, revision + 1, revision, **FROM_REPORT, **fields)

    start = route_answer(EAST), route_answer(west(), 2, detours=[(0, 600, 22)])
    assert conflicts(*start, reported(-20, 510, 2)) == (1, 0)
    head_on = reported(5, 255, 2, status="unresolved"), reported(0, 310, 3, status="unresolved")
    assert conflicts(*start, *head_on, reported(-20, 520, 4)) == (1, 1)


REPORTED = {"time_uncertainty_s": None}


def test_a_tactical_manoeuvre_counts_once_and_for_as_much_as_was_flown():
    """Each order costs 2. The level change is replaced before it begins."""
    first = tactical_answer(EAST, delay_s=30, orders=[(100, 300), (400, 500, 310)])
    under_way = tactical_answer(EAST, 2, 2, issued_s=150, orders=[(150, 310)], **REPORTED)
    dropped = tactical_answer(EAST, 3, 3, issued_s=205, **REPORTED)
    another = tactical_answer(EAST, 4, 4, issued_s=400, orders=[(450, 550)], status="unresolved", **REPORTED)
    for messages, detours, cost in (
        ([first, under_way], 1, 3 + 2),
        ([first, under_way, dropped], 1, 3 + 1.5),
        ([first, under_way, dropped, another], 2, 3 + 1.5 + 2),
    ):
        summary = summary_of(*messages, mode="tactical")
        assert summary.manoeuvres == {"detour": detours, "level_change": 0, "delay": 1}
        assert summary.cost == pytest.approx(cost)
    assert summary_of(first, under_way, mode="tactical").mean_extra_distance_pct == pytest.approx(100 / 60)


@pytest.mark.parametrize(
    ("west_ft", "wild_ft", "conflicts_now"),
    [(None, 0, 1), (30_000, 0, 1), (31_000, 0, 0), (31_000, -1000, 0)],
)
def test_tactical_conflicts_are_those_of_the_reports_where_there_are_any(west_ft, wild_ft, conflicts_now):
    tally = Tally({"S": square_sector(mode="tactical")})
    if west_ft:
        reports = flying("W", (30, 0, 0, west_ft), (-30, 0, 600, west_ft))
        reports[30] = reports[30].model_copy(update={"altitude_ft": west_ft + wild_ft})
        for each in sorted(
            reports + flying("E", (-30, 0, 0, 30_000), (30, 0, 600, 30_000)), key=lambda each: each.issued_at
        ):
            tally.hear(each, each.issued_at.timestamp())
    tally.add(Plan(clearances=[tactical_answer(EAST), tactical_answer(west(), 2)]), 0.001)
    summary = tally.summary()
    assert (summary.conflicts_before, summary.conflicts_now) == (1, conflicts_now)


@pytest.mark.parametrize(
    ("status", "cancelled_s", "count"), [("unresolved", 400, 1), ("unresolved", 200, 0), ("cleared", 400, 0)]
)
def test_from_tactical_messages_alone_a_conflict_counts_while_it_is_unresolved(status, cancelled_s, count):
    stranger, ledger = west(issued_s=0), Ledger(square_sector(mode="tactical"))
    ledger.add(tactical_answer(EAST))
    ledger.add(tactical_answer(stranger, 2, status=status, unplanned=True, **REPORTED))
    ledger.add(route_answer(west(issued_s=cancelled_s), 3, 2, status="cancelled", unplanned=True))
    assert (ledger.count_conflicts(planned=False), ledger.count_conflicts(planned=True)) == (0, count)


def test_an_aircraft_without_a_flight_plan_has_no_conflict_as_filed():
    summary = summary_of(route_answer(EAST), route_answer(west(), 2, unplanned=True, **FROM_REPORT))
    assert (summary.flights, summary.flight_plans, summary.unplanned, summary.cleared) == (2, 1, 1, 2)
    assert (summary.conflicts_before, summary.conflicts_now) == (0, 1)
