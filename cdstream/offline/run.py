"""Runs planners over recorded events: one after another as they were issued, or all at once."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import datetime
from itertools import groupby
from typing import TypeAlias

from cdstream.airspace.compiled import running_s
from cdstream.offline.ordering import in_issue_order, issued_at
from cdstream.offline.summary import Tally
from cdstream.planner.planner import Planner
from cdstream.planner.results import Plan
from cdstream.solver.budget import Budget
from cdstream.solver.search import Search
from cdstream.wire.arrivals import Arrival
from cdstream.wire.rejections import Rejection
from cdstream.wire.reports import PositionReport
from cdstream.wire.sector import Sector
from cdstream.wire.summary import Summary

TimedPlan: TypeAlias = tuple[Plan, float | None]
"""A plan and the seconds that it took; None for a rejection that reached no planner."""
OnPlan: TypeAlias = Callable[[Plan, float | None], None]


def replay(
    sectors: Mapping[str, Sector],
    recorded: Iterable[Arrival | Rejection],
    *,
    search: Search | None = None,
    budget: Budget | None = None,
    observe: OnPlan | None = None,
    tally: Tally | None = None,
) -> Summary:
    """Plans as the daemon would have. `observe` sees each cycle as it ends, and `tally` adds them up."""
    planners = {name: Planner(sector, search=search, budget=budget) for name, sector in sectors.items()}
    tally = tally or Tally(sectors)

    def cycles() -> Iterator[TimedPlan]:
        for moment, items in groupby(in_issue_order(sectors, recorded), _moment):
            if moment is None:
                yield from (_as_plan(item) for item in items if isinstance(item, Rejection))
            else:
                arrivals = [item for item in items if isinstance(item, Arrival)]
                for arrival in arrivals:
                    if isinstance(arrival.event, PositionReport):
                        tally.hear(arrival.event, moment[1].timestamp())
                yield from _timed(planners[moment[0]].feed(arrivals, in_order=True))
        for planner in planners.values():
            yield from _timed(planner.run_until())

    return _summed(tally, cycles(), observe)


def plan(
    sectors: Mapping[str, Sector],
    recorded: Iterable[Arrival | Rejection],
    *,
    search: Search | None = None,
    budget: Budget | None = None,
    observe: OnPlan | None = None,
    tally: Tally | None = None,
) -> Summary:
    """Plans each sector in one cycle, which may take the `budget` once for each event."""

    def cycles() -> Iterator[TimedPlan]:
        by_sector: dict[str, list[Arrival]] = defaultdict(list)
        for item in in_issue_order(sectors, recorded):
            if isinstance(item, Rejection):
                yield _as_plan(item)
            else:
                by_sector[item.event.sector].append(item)
        for name, arrivals in by_sector.items():
            planner = Planner(sectors[name], search=search, budget=budget)
            started_s = running_s()
            yield planner.plan(arrivals), running_s() - started_s

    return _summed(tally or Tally(sectors), cycles(), observe)


def _moment(item: Arrival | Rejection) -> tuple[str, datetime] | None:
    """A planner must see the events of one instant together."""
    return (item.event.sector, issued_at(item)) if isinstance(item, Arrival) else None


def _as_plan(rejection: Rejection) -> TimedPlan:
    return Plan(rejections=[rejection], events=1), None


def _timed(plans: Iterator[Plan]) -> Iterator[TimedPlan]:
    started_s = running_s()
    for made in plans:
        yield made, running_s() - started_s
        started_s = running_s()


def _summed(tally: Tally, cycles: Iterable[TimedPlan], observe: OnPlan | None) -> Summary:
    for made, seconds in cycles:
        tally.add(made, seconds)
        if observe:
            observe(made, seconds)
    return tally.summary()
