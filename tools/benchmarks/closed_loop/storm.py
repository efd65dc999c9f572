"""Closes each of the three storms of the bursts over airliners in tactical mode, and counts who enters.

python -m tools.benchmarks.closed_loop.storm sectors.toml plans.jsonl
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import cdstream
from cdstream.traffic.simulation.aircraft import Aircraft
from tools.benchmarks.closed_loop.__main__ import read_plans, read_sector
from tools.benchmarks.closed_loop.earth import Globe
from tools.benchmarks.closed_loop.run import Arm, Conditions, Day, Outcome
from tools.benchmarks.planner.storms import CORNERS, RADIUS_NMI, STORMS, Storm, busiest_storms, half_planned

NOTICE_S = 180
# Only the flights that pass this near to a storm's middle are flown.
NEAR_NMI = 100.0
# The storm is a polygon, and this is the circle inside it.
INNER_NMI = RADIUS_NMI * np.cos(np.pi / CORNERS)
COLUMNS = (
    "flights flown",
    "would enter",
    "of those, could avoid it",
    "enter",
    "of those, could avoid it",
    "losses",
)


class Watcher:
    """Notes when each aircraft is first in the storm, and whether it enters or leaves the sector near it."""

    def __init__(self, storm: Storm, closed_s: float, floor_ft: float) -> None:
        self._middle, self._closed_s, self._floor_ft = _in_space([storm.middle]), closed_s, floor_ft
        self.entered_s: dict[str, float] = {}
        self.ends_nmi: dict[str, tuple[float, float]] = {}

    def __call__(self, flying: Sequence[Aircraft], now_s: int) -> None:
        inside = [each for each in flying if each.altitude_ft >= self._floor_ft]
        if not inside:
            return
        distances_nmi = np.linalg.norm(_in_space([each.place for each in inside]) - self._middle, axis=1)
        for aircraft, nmi in zip(inside, distances_nmi.tolist(), strict=True):
            self.ends_nmi[aircraft.id] = self.ends_nmi.get(aircraft.id, (nmi,))[0], nmi
            if nmi < INNER_NMI and now_s >= self._closed_s:
                self.entered_s.setdefault(aircraft.id, now_s)


def _in_space(places: Sequence[Sequence[float]]) -> np.ndarray:
    return Globe().to_space(np.array(places, float))


def passes_near(plan: cdstream.FlightPlan, storm: Storm, closed_s: float) -> bool:
    times_s = [point.time.timestamp() for point in plan.route]
    points, later_s = (
        _in_space([point.coordinates for point in plan.route]),
        np.arange(closed_s, times_s[-1], 60),
    )
    way = np.column_stack([np.interp(later_s, times_s, axis) for axis in points.T])
    return bool((np.linalg.norm(way - _in_space([storm.middle]), axis=1) < NEAR_NMI).any())


def flown(
    sector: cdstream.Sector,
    plans: Sequence[cdstream.FlightPlan],
    storm: Storm,
    notice: cdstream.AreaNotice,
    arm: Arm,
) -> tuple[Watcher, Outcome]:
    day = Day(sector, plans, arm, Conditions())
    watcher = Watcher(storm, notice.issued_at.timestamp(), 100 * min(sector.levels) - 500)
    day.notice, day.watch = notice, watcher
    return watcher, day.run()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("config", type=Path, help="with one sector in latitude and longitude")
    parser.add_argument("plans", type=Path, help="a flight_plan on each line, with a time at every point")
    options = parser.parse_args()
    sector = read_sector(options.config, [])
    plans = read_plans(options.plans, sector.id)
    stored = half_planned(sector, plans)
    closed_at, closed_s = stored.sector.clock, stored.sector.clock.timestamp()
    print(f"| {' | '.join(COLUMNS)} |\n|{' --- |' * len(COLUMNS)}")
    for storm in busiest_storms(stored, STORMS):
        near = [each for each in plans if each.issued_at <= closed_at and passes_near(each, storm, closed_s)]
        notice = cdstream.AreaNotice(
            sector=sector.id, area_id="storm", issued_at=closed_at, boundary=storm.corners()
        )
        filed, _ = flown(sector, near, storm, notice, Arm.FILED)
        planned, outcome = flown(sector, near, storm, notice, Arm.TACTICAL)
        excused = {
            name
            for name, ends_nmi in filed.ends_nmi.items()
            if min(ends_nmi) < RADIUS_NMI or filed.entered_s.get(name, np.inf) < closed_s + NOTICE_S
        }
        entering = filed.entered_s.keys(), planned.entered_s.keys()
        counts = [count for names in entering for count in (len(names), len(names - excused))]
        print(
            f"| {' | '.join(map(str, [len(near), *counts, len(outcome.losses)]))} |",
            *sorted(entering[1] - excused),
        )


if __name__ == "__main__":
    main()
