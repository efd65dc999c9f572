"""Small, crowded skies that between them call every kernel."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any, Final

from cdstream.planner.planner import Planner
from cdstream.solver.budget import Budget
from cdstream.solver.search import PAPER, Search
from cdstream.wire.arrivals import Event
from cdstream.wire.events import Cancel, FlightPlan, Release, Waypoint
from cdstream.wire.region import Region
from cdstream.wire.reports import AreaNotice, PositionReport
from cdstream.wire.sector import Sector
from cdstream.wire.state import FlightState
from cdstream.wire.values import Point

NOON: Final = datetime(2026, 1, 1, 12, tzinfo=UTC)


def rehearse(backwards: bool = False) -> None:
    """Two processes that go opposite ways are seldom in each other's way."""
    for scene in SCENES[:: -1 if backwards else 1]:
        scene()


def _region(**keys: Any) -> Region:
    member = Sector(id="member", boundary=_square(30), levels=(300, 310))
    return Region.model_validate({"id": "warm", "members": [member]} | keys)


def _play(sector: Region, steps: Iterable[Sequence[Event]], budget_ms: float) -> None:
    planner = Planner(sector, search=Search(events_per_cluster=None), budget=Budget(budget_ms))
    states: dict[str, FlightState | None] = {}
    for events in steps:
        states |= planner.step(events).flight_states
    planner.census()
    next(planner.run_until(), None)
    Planner(sector).restore(None, filter(None, states.values()))


def _strategic() -> None:
    _play(_region(), _strategic_steps(), 10)


def _tactical() -> None:
    _play(_region(mode="tactical"), _tactical_steps(), 1000)


def _paper() -> None:
    search = replace(PAPER, events_per_cluster=None, max_iterations=1)
    Planner(_region(), search=search).plan([_release(number) for number in range(3)])


SCENES: Final = _strategic, _tactical, _paper


def _square(size_nmi: float) -> tuple[Point, ...]:
    return tuple(Point(x=x * size_nmi, y=y * size_nmi) for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1)))


def _strategic_steps() -> Iterator[Sequence[Event]]:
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


def _tactical_steps() -> Iterator[Sequence[Event]]:
    """Two that turn for each other and stray from that; then two that appear too near to be parted."""
    yield [_level_plan("east", -30, 30, 0), _level_plan("west", 30, -30, 0)]
    for time_s in range(10, 240, 10):
        is_astray = time_s > 100
        yield [
            PositionReport(
                sector="warm",
                flight_id=name,
                issued_at=NOON + timedelta(seconds=time_s),
                x=sign * (time_s / 10 - 30),
                y=is_astray * (time_s - 100) / 50,
                altitude_ft=30_000,
            )
            for name, sign in (("east", 1), ("west", -1), ("no plan", 0.5))
        ]
    yield [_level_plan("near", -12, 30, 3600)]
    yield [_level_plan("too near", 12, -30, 3600)]
    yield [_level_plan("late", 0, -30, 3650)]


def _level_plan(name: str, first_x: float, last_x: float, entry_s: float) -> FlightPlan:
    entry = NOON + timedelta(seconds=entry_s)
    route = Waypoint(x=first_x, y=0, time=entry, level=300), Waypoint(x=last_x, y=0)
    return FlightPlan(
        sector="warm", flight_id=name, issued_at=entry, route=route, speed_kt=360, max_above_filed_ft=0
    )


def _release(number: int) -> Release:
    ends = {"entry": Point(x=-30, y=number - 3), "exit": Point(x=30, y=3 - number)}
    return Release(
        sector="warm",
        flight_id=str(number),
        entry_time=NOON + timedelta(seconds=number),
        speed_kt=450,
        **ends,
    )
