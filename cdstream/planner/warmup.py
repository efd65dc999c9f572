"""Paying for compilation and imports before the first real cycle."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cache
from typing import Final

from cdstream.airspace import compiled
from cdstream.planner.planner import Planner
from cdstream.solver.budget import Budget
from cdstream.solver.clusters.clustering import k_means
from cdstream.solver.search import PAPER, Search
from cdstream.wire.arrivals import Event
from cdstream.wire.events import Cancel, FlightPlan, Release, Waypoint
from cdstream.wire.region import Region
from cdstream.wire.reports import AreaNotice, PositionReport
from cdstream.wire.sector import Sector
from cdstream.wire.state import FlightState
from cdstream.wire.values import Point

NOON: Final = datetime(2026, 1, 1, 12, tzinfo=UTC)


def compile_notice() -> str | None:
    """What to tell a user before `warm_up`, if it is going to take long."""
    folder = compiled.cache_folder()
    if folder and any(folder.rglob("*.nbi")):
        return None
    return f"Compiling the planner, which takes about a minute{', once' if folder else ''}."


@cache
def warm_up() -> None:
    """Plans a small crowded region, which calls every kernel."""
    member = Sector(id="member", boundary=_square(30), levels=(300, 310))
    sector = Region.model_validate({"id": "warm", "members": [member]})
    planner = Planner(sector, search=Search(events_per_cluster=None), budget=Budget(ms=10))
    states: dict[str, FlightState | None] = {}
    for events in _rehearsal():
        states |= planner.step(events).flight_states
    planner.census()
    tactical = Planner(sector.model_copy(update={"mode": "tactical"}), budget=Budget(ms=1000))
    for events in _tactical_rehearsal():
        tactical.step(events)
    list(tactical.run_until())
    Planner(sector).restore(None, filter(None, states.values()))
    paper = replace(PAPER, events_per_cluster=None, max_iterations=1)
    Planner(sector, search=paper).plan([_release(number) for number in range(3)])


def load_clustering() -> None:
    """Importing scikit-learn takes seconds, so it waits until a search needs it, unless that is timed."""
    k_means()


def _square(size_nmi: float) -> tuple[Point, ...]:
    return tuple(Point(x=x * size_nmi, y=y * size_nmi) for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1)))


def _rehearsal() -> Iterator[Sequence[Event]]:
    """Releases that bend, block each other and are sent from the air; then plans that manoeuvre."""
    yield [
        AreaNotice(sector="warm", area_id="area", issued_at=NOON - timedelta(hours=1), boundary=_square(1))
    ]
    yield [_release(3)]
    yield [_release(number) for number in range(6)]
    yield [Cancel(sector="warm", flight_id="0")]
    yield [_release(3).model_copy(update={"issued_at": NOON + timedelta(seconds=60), "speed_kt": 440.0})]

    route = [Waypoint(x=x, y=-5, time=NOON + timedelta(hours=1, seconds=8 * x), level=300) for x in (-30, 30)]
    crossing = [point.model_copy(update={"x": -5.0, "y": point.x}) for point in route]
    for limits in {"max_above_filed_ft": 0}, {"max_speed_change_pct": 0}:
        yield [
            FlightPlan(sector="warm", flight_id=name, route=route, **limits) for name in ("first", "second")
        ]
        yield [FlightPlan(sector="warm", flight_id="crossing", route=crossing, **limits)]
    for name, (x, y) in ("first", (-30, -5)), ("crossing", (-5, -30)):
        report = {"x": x, "y": y, "altitude_ft": 29_500, "issued_at": NOON + timedelta(minutes=56)}
        yield [PositionReport(sector="warm", flight_id=name, **report)]


def _tactical_rehearsal() -> Iterator[Sequence[Event]]:
    """Flights that no single manoeuvre parts, and one that strays in the middle of a turn."""
    yield []


def _release(number: int) -> Release:
    ends = {"entry": Point(x=-30, y=number - 3), "exit": Point(x=30, y=3 - number)}
    return Release(
        sector="warm",
        flight_id=str(number),
        entry_time=NOON + timedelta(seconds=number),
        speed_kt=450,
        **ends,
    )
