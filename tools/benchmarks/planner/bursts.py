"""What Cluster & Disperse is worth where many conflicts come at once: when an area closes, and in `plan`."""

import gc
import math
import time
from dataclasses import replace
from statistics import mean
from typing import NamedTuple

from cdstream import AreaNotice, Budget, Planner, Point, RouteClearance, Search, Sector
from cdstream.planner.warmup import load_clustering, warm_up
from cdstream.wire.arrivals import Arrival
from cdstream.wire.state import StoredSector
from tools.benchmarks.planner.runs import DEFAULT, Method, Scenario, paper, run_all, workers
from tools.benchmarks.planner.storms import STORMS, Storm, busiest_storms, half_planned
from tools.benchmarks.planner.tables import outcome, table

METHODS = [
    DEFAULT,
    Method("no clustering", Search(events_per_cluster=None)),
    Method("no dispersal", Search(max_iterations=0)),
    Method("no warm start", Search(warm_start=False)),
    Method("no improving", Search(chains=0)),
]
PAPER_AREA = [Point(x=x, y=y) for x, y in [(23.0, 28.0), (31.0, 28.0), (31.0, 36.0), (23.0, 36.0)]]


class Burst(NamedTuple):
    sector: Sector
    stored: StoredSector
    notice: AreaNotice
    storm: Storm | None = None


class Outcome(NamedTuple):
    affected: int
    unresolved: int
    messages: int
    added_cost: float
    cycles: int
    planning_s: float
    avoidable: int
    """Of the unresolved, those that could fly round a storm were there no other traffic."""


def ablation(seeds: int, plans: Scenario | None, large: Scenario | None) -> None:
    bursts = {"an area closes at 640 / 8": [_paper_burst(each) for each in paper(640, 8, seeds)]}
    batches = {"`plan` at 640 / 5": paper(640, 5, seeds)}
    if large:
        bursts["a storm closes, flight plans"] = _storms(large)
    if plans:
        batches["`plan`, flight plans"] = [plans]
    rows = [[name, *(_burst_cell(method, cases) for method in METHODS)] for name, cases in bursts.items()]
    for name, cases in batches.items():
        rows.append([name, *(outcome(run_all(replace(each, in_advance=True), cases)) for each in METHODS)])
    title = "Bursts: unresolved / messages / added cost. Batches: unresolved / amendments a flight / cost"
    table(title, ["", *(method.name for method in METHODS)], rows)
    if large:
        timed = [
            work_off(replace(DEFAULT, budget_ms=50), each) for each in bursts["a storm closes, flight plans"]
        ]
        cells = (
            [f"{value:.2f}" if isinstance(value, float) else str(value) for value in each] for each in timed
        )
        table("Each storm, with 50 ms by the clock", list(Outcome._fields), cells)


def work_off(method: Method, burst: Burst) -> Outcome:
    warm_up()
    load_clustering()
    budget = Budget(method.budget_ms, time.perf_counter) if method.budget_ms else Budget()
    planner = Planner(burst.sector, search=method.search, budget=budget)
    planner.restore(burst.stored.sector, burst.stored.flights.values())
    before = {each.flight_id: each for each in planner.clearances()}
    gc.collect()
    gc.freeze()
    started_s = time.perf_counter()
    plans = list(planner.feed([Arrival(burst.notice)]))
    planning_s = time.perf_counter() - started_s
    gc.unfreeze()
    messages = [each for plan in plans for each in plan.clearances]
    last = {each.flight_id: each for each in messages}
    affected = {
        each.flight_id for each in messages if each.reason and any(met.area_id for met in each.reason.avoided)
    }
    cleared = [each for each in last.values() if each.status == "cleared"]
    added_cost = sum(_cost(each) - _cost(before[each.flight_id]) for each in cleared)
    lost = [before[name] for name, each in last.items() if each.status != "cleared"]
    now_s = burst.notice.issued_at.timestamp()
    avoidable = sum(
        burst.storm.can_be_avoided(each, burst.sector, now_s)
        for each in lost
        if burst.storm and each.status == "cleared"
    )
    return Outcome(len(affected), len(lost), len(messages), added_cost, len(plans), planning_s, avoidable)


def _burst_cell(method: Method, bursts: list[Burst]) -> str:
    outcomes = [job.result() for job in [workers().submit(work_off, method, each) for each in bursts]]
    return " / ".join(f"{mean(getattr(each, key) for each in outcomes):.1f}" for key in Outcome._fields[1:4])


def _cost(message) -> float:
    if isinstance(message, RouteClearance):
        return sum(each.cost for each in message.manoeuvres or ())
    angle = math.radians(getattr(message.leg, "angle_deg", 0))
    return 100 * (angle / math.sin(angle) - 1) if angle else 0.0


def _notice(stored: StoredSector, corners: list) -> AreaNotice:
    return AreaNotice(
        sector=stored.sector.sector, area_id="closed", issued_at=stored.sector.clock, boundary=corners
    )


def _paper_burst(scenario: Scenario) -> Burst:
    stored = half_planned(scenario.sector, scenario.releases)
    return Burst(scenario.sector, stored, _notice(stored, PAPER_AREA))


def _storms(scenario: Scenario) -> list[Burst]:
    stored = half_planned(scenario.sector, scenario.releases)
    storms = busiest_storms(stored, STORMS)
    return [Burst(scenario.sector, stored, _notice(stored, each.corners()), each) for each in storms]
