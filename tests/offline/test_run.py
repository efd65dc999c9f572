from datetime import timedelta

import pytest

from cdstream.offline.ledger import Ledger
from cdstream.offline.run import plan, replay
from cdstream.verify.stream import verify
from cdstream.wire.arrivals import read_arrival
from tests.support.messages import answer, arrivals, at, cancel, release, square_sector
from tests.support.streams import RULES, Scenario

HEAD_ON = (30, 0), (-30, 0)
YEAR_S = 365 * 86400


def run(how, recorded, *sectors):
    plans = []
    by_id = {sector.id: sector for sector in sectors or [square_sector()]}
    summary = how(by_id, recorded, observe=lambda made, _: plans.append(made))
    return summary, [c for p in plans for c in p.clearances], [r for p in plans for r in p.rejections]


def test_events_are_planned_in_the_order_of_issue_whatever_the_order_read():
    events = [release(f"F{n}", entry_s=100 * n, issued_s=n - 600) for n in range(5)]
    assert run(replay, arrivals(*events[::-1]))[1] == run(replay, arrivals(*events))[1]


def test_events_of_one_instant_keep_their_order():
    _, clearances, _ = run(replay, arrivals(release("A"), cancel("A", -600), release("A", entry_s=5)))
    assert [each.status for each in clearances] == ["cleared", "cancelled", "cleared"]


def test_each_sector_has_its_own_planner():
    events = [release("A", requested_level=300), release("A", *HEAD_ON, sector="T", requested_level=300)]
    summary, clearances, _ = run(replay, arrivals(*events), square_sector(), square_sector(id="T"))
    assert [(each.sector, each.plan, each.level) for each in clearances] == [("S", 1, 300), ("T", 1, 300)]
    assert (summary.flights, summary.conflicts_before) == (2, 0)


@pytest.mark.parametrize("how", [replay, plan])
def test_events_dated_years_away_are_rejected_and_leave_the_rest_alone(how):
    good = [release(f"F{n}", entry_s=100 * n, issued_s=n - 600) for n in range(3)]
    strays = [release(f"S{n}", entry_s=n * YEAR_S, issued_s=n * YEAR_S - 600) for n in (-9, -3, 4)]
    # These outnumber the good ones, but could never be accepted, so they do not make a main body.
    strays += [release(f"M{n}", issued_s=n - 5 * YEAR_S) for n in range(5)]
    _, clearances, rejections = run(how, arrivals(*strays, *good))
    assert clearances == run(how, arrivals(*good))[1]
    assert {each.flight_id for each in rejections} == {each.flight_id for each in strays}


def test_the_figures():
    events = [
        release("A", requested_level=300, allowed_levels=[300], max_angle_deg=0),
        release("bent", *HEAD_ON, issued_s=-590, requested_level=300, allowed_levels=[300]),
        release("raised", issued_s=-580, requested_level=300, allowed_levels=[310], max_angle_deg=0),
        release("stuck", issued_s=-570, requested_level=300, max_angle_deg=0),
        release("gone", entry_s=2000, issued_s=-560),
        cancel("gone", -550),
        cancel("gone", -550),
        release("elsewhere", sector="T"),
    ]
    summary, clearances, _ = run(replay, [*arrivals(*events), read_arrival(b"{")])
    extra_pct = 100 * (next(each for each in clearances if each.flight_id == "bent").leg.length_nmi / 60 - 1)
    assert summary.model_dump(exclude={"latency_ms", "planning_s", "iterations", "cycles_out_of_budget"}) == {
        "events": 9,
        "repeats": 1,
        "rejected": 2,
        "rejected_by_cause": {"malformed": 1, "unknown_sector": 1},
        "positions": 0,
        "deviations": 0,
        "doubted": 0,
        "refusals": 0,
        "unplanned": 0,
        "areas": 0,
        "sectors": 1,
        "flights": 5,
        "flight_plans": 0,
        "cleared": 3,
        "unresolved": 1,
        "cancelled": 1,
        "conflicts_before": 6,
        "conflicts_now": 1,
        "requested_level_share": 2 / 3,
        "direct_share": 2 / 3,
        "mean_extra_distance_pct": pytest.approx(extra_pct / 3, abs=1e-3),
        "amendments": 0,
        "cost": pytest.approx(1 + extra_pct, abs=2e-3),
        "manoeuvres": {"detour": 0, "level_change": 0, "delay": 0},
        "cycles": 7,
    }
    assert 0 < summary.latency_ms.p50 <= summary.latency_ms.p99 <= summary.latency_ms.max


def test_a_flight_counts_once_but_an_id_that_comes_back_is_another_flight():
    ledger, today, tomorrow = Ledger(square_sector()), release("A"), release("A", entry_s=86400)
    for message in answer(today), answer(today, 2, 2, level=310, amended=True), answer(tomorrow, 3):
        ledger.add(message)
    ledger.add(answer(release("B", *HEAD_ON), 4))
    assert (ledger.flights()["level"].tolist(), ledger.amendments) == ([310, 300, 300], 1)
    assert ledger.conflicts(planned=True) == []
    ((*pair, level, time, distance_nmi),) = ledger.conflicts(planned=False)
    assert (set(pair), level, distance_nmi) == ({"A", "B"}, 300, pytest.approx(0, abs=1e-6))
    assert abs(time - at(300)) < timedelta(milliseconds=1)


def test_with_hindsight_nothing_is_frozen_late_or_forgotten():
    events = [
        release("first", entry_s=50, issued_s=-700),
        release("first"),
        release("pinned", *HEAD_ON, issued_s=10, max_angle_deg=0),
        release("gone", issued_s=20),
        cancel("gone", 30),
        release("much later", entry_s=9000, issued_s=8400),
    ]
    summary, clearances, _ = run(plan, arrivals(*events), square_sector(levels=[300]))
    assert (summary.cleared, summary.cancelled, summary.cycles, summary.amendments) == (3, 1, 1, 0)
    assert {(each.plan, each.revision, each.issued_at) for each in clearances} == {(1, 1, at(8400))}


@pytest.mark.parametrize("how", [replay, plan])
def test_a_random_stream_passes_verify(how):
    scenario = Scenario(0, "alps", RULES, events=40)
    recorded = arrivals(*scenario.events)
    _, clearances, rejections = run(how, recorded, scenario.sector)
    assert verify({"S": scenario.sector}, clearances, recorded, rejections).faults == []
