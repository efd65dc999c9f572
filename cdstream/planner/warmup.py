"""Paying for compilation and imports before the first real cycle."""

from datetime import UTC, datetime, timedelta
from functools import cache

from cdstream.airspace import compiled
from cdstream.planner.planner import Planner
from cdstream.solver.search import PAPER
from cdstream.wire.events import Cancel, Release
from cdstream.wire.sector import RestrictedArea, Sector
from cdstream.wire.values import Point


def compile_notice() -> str | None:
    """What to tell a user before `warm_up`, if it is going to take long."""
    folder = compiled.cache_folder()
    if folder and any(folder.rglob("*.nbi")):
        return None
    return f"Compiling the planner, which takes about a minute{', once' if folder else ''}."


@cache
def warm_up() -> None:
    """Plans a small crowded sector, which calls every kernel and k-means."""

    def square(size_nmi: float) -> tuple[Point, ...]:
        return tuple(Point(x=x * size_nmi, y=y * size_nmi) for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1)))

    area = RestrictedArea(id="area", boundary=square(1))
    sector = Sector(id="warm", boundary=square(30), levels=(300,), restricted=(area,))
    entry_time = datetime(2026, 1, 1, tzinfo=UTC)
    releases = [
        Release(
            sector=sector.id,
            flight_id=str(number),
            entry_time=entry_time + timedelta(seconds=number),
            entry=Point(x=-30, y=number - 3),
            exit=Point(x=30, y=3 - number),
            speed_kt=450,
        )
        for number in range(6)
    ]
    Planner(sector, search=PAPER).plan(releases)
    planner = Planner(sector)
    planner.step(releases[3:4])
    planner.step(releases)
    planner.step([Cancel(sector=sector.id, flight_id="3")])
    planner.census()
