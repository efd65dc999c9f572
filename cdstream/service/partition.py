"""The sectors of one partition: records in, the contents of one transaction out. No I/O."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from itertools import takewhile
from typing import Final, NamedTuple

from cdstream.planner.planner import Planner
from cdstream.planner.results import Census, Plan
from cdstream.service.metrics import Metrics
from cdstream.service.sector import SectorRunner
from cdstream.service.transport import Batch, Forward, Message, Record, home_partition
from cdstream.wire.arrivals import Arrival
from cdstream.wire.region import unknown_sector
from cdstream.wire.rejections import Rejection
from cdstream.wire.reports import PositionReport
from cdstream.wire.sector import Sector
from cdstream.wire.state import StoredSector, read_state, state_records

SLICE_S: Final = 0.05
"""A round starts no new cycle after this long, so that answers go out and other partitions get a turn."""
VISITS_A_SECOND: Final = 25
"""Over all sectors, or thousands of idle ones would keep the planning thread busy."""
VISIT_PERIOD_LIMITS_S: Final = 1.0, 30.0


@dataclass(frozen=True)
class Planning:
    """How every partition of a daemon is planned."""

    sectors: Mapping[str, Sector]
    new_planner: Callable[[Sector], Planner]
    wall_clock: Callable[[], datetime]
    on_wall_clock: bool
    metrics: Metrics


@dataclass(slots=True)
class Round:
    """A batch to commit, and what to report once it is committed."""

    batch: Batch = field(default_factory=Batch)
    plans: dict[str, list[Plan]] = field(default_factory=dict)
    reports: dict[str, list[Arrival]] = field(default_factory=dict)
    """The position reports that were believed."""
    censuses: dict[str, Census] = field(default_factory=dict)
    rejections: list[Rejection] = field(default_factory=list)
    answered: list[Record] = field(default_factory=list)
    unknown_fields: int = 0


class _Waiting(NamedTuple):
    record: Record
    content: Arrival | Rejection


class Partition:
    """Runs ahead of the broker by one round: throw it away if that round's commit fails."""

    def __init__(self, planning: Planning, index: int, count: int, state: Mapping[bytes, bytes]) -> None:
        self._planning = planning
        self._homes = {sector_id: home_partition(sector_id, count) for sector_id in planning.sectors}
        stored = read_state(state)
        self.runners = {
            sector.id: SectorRunner(
                sector, stored.pop(sector.id, StoredSector()), planning.new_planner, planning.metrics
            )
            for sector in planning.sectors.values()
            if self._homes[sector.id] == index
        }
        self.orphans = sorted(stored)
        """Sectors that are stored but not configured. Their records are left as they are."""
        self.waiting: deque[_Waiting] = deque()
        shortest_s, longest_s = VISIT_PERIOD_LIMITS_S
        self._period_s = min(max(shortest_s, len(planning.sectors) / VISITS_A_SECOND), longest_s)
        self._phase_s = self._period_s * index / count
        self._visits = deque((0.0, runner) for runner in self.runners.values())
        self._fed: set[str] = set()
        self._uncounted = set(self.runners)
        self._behind: set[str] = set()
        """The sectors that have flights left to plan around an area, which does not wait for a visit."""

    def seconds_to_visit(self) -> float:
        return 0.0 if self._behind else self._seconds_to_round_of_visits()

    def _seconds_to_round_of_visits(self) -> float:
        return max(0.0, self._visits[0][0] - time.monotonic()) if self._visits else self._period_s

    def plan(self, records: Iterable[Record]) -> Round:
        """Answers the oldest records, as many as a slice of time allows. The rest stay `waiting`."""
        self.waiting.extend(_Waiting(record, self._read(record)) for record in records)
        round_ = Round()
        deadline = time.monotonic() + SLICE_S
        while self.waiting and time.monotonic() < deadline:
            self._answer_next(round_, deadline)
        for sector_id in sorted(self._behind):
            self._behind.remove(sector_id)
            self._tick(self.runners[sector_id], round_)
        # Visits get time of their own, or a long queue of events would leave the gauges stale.
        deadline = time.monotonic() + SLICE_S / 5
        while not self._seconds_to_round_of_visits() and time.monotonic() < deadline:
            _, runner = self._visits.popleft()
            self._visit(runner, round_)
            self._visits.append((self._next_visit(), runner))
        self._encode(round_)
        return round_

    def _next_visit(self) -> float:
        """A partition wakes once for all of its sectors, and not at the same moment as the others."""
        now = time.monotonic()
        return now + self._period_s - (now - self._phase_s) % self._period_s

    def _read(self, record: Record) -> Arrival | Rejection:
        content = record.read()
        if isinstance(content, Arrival) and content.event.sector not in self._homes:
            return content.rejected(unknown_sector(content.event.sector, self._planning.sectors))
        return content

    def _answer_next(self, round_: Round, deadline: float) -> None:
        record, content = self.waiting[0]
        if isinstance(content, Rejection):
            round_.rejections.append(content)
            round_.answered.append(self._take(round_))
        elif (sector_id := content.event.sector) in self.runners:
            self._feed(self.runners[sector_id], round_, deadline)
        else:
            round_.batch.forwards.append(Forward(self._homes[sector_id], sector_id.encode(), record))
            self._take(round_)

    def _feed(self, runner: SectorRunner, round_: Round, deadline: float) -> None:
        """Only the sector's records at the front, so that one offset tells what has been answered."""
        sector_id, planning = runner.sector.id, self._planning
        contents = (waiting.content for waiting in self.waiting)
        front = takewhile(lambda c: isinstance(c, Arrival) and c.event.sector == sector_id, contents)
        arrivals = [content for content in front if isinstance(content, Arrival)]
        started, taken = time.monotonic(), 0
        for plan in runner.feed(arrivals, planning.wall_clock(), planning.on_wall_clock):
            planning.metrics.cycle.observe(time.monotonic() - started)
            self._add(sector_id, plan, round_)
            if plan.positions:
                round_.reports.setdefault(sector_id, []).extend(_believed(arrivals, taken, plan))
            taken += plan.events
            if plan.clearances:
                self._fed.add(sector_id)
            round_.answered.extend(self._take(round_) for _ in range(plan.events))
            if (started := time.monotonic()) >= deadline:
                break

    def _take(self, round_: Round) -> Record:
        record, content = self.waiting.popleft()
        round_.batch.next_offset = record.offset + 1
        if isinstance(content, Arrival) and content.event.sector in self.runners:
            round_.unknown_fields += content.unknown_fields
        return record

    def _visit(self, runner: SectorRunner, round_: Round) -> None:
        """Keeps an idle sector up with the wall clock, and its gauges up with its flights."""
        sector_id, planning = runner.sector.id, self._planning
        if runner.has_work or (planning.on_wall_clock and sector_id not in self._fed):
            self._tick(runner, round_)
        self._fed.discard(sector_id)
        if sector_id in self._uncounted and (census := runner.census(len(planning.sectors))):
            round_.censuses[sector_id] = census
            self._uncounted.remove(sector_id)

    def _tick(self, runner: SectorRunner, round_: Round) -> None:
        planning = self._planning
        if (plan := runner.tick(planning.wall_clock() if planning.on_wall_clock else None)) is not None:
            self._add(runner.sector.id, plan, round_)

    def _add(self, sector_id: str, plan: Plan, round_: Round) -> None:
        round_.plans.setdefault(sector_id, []).append(plan)
        round_.rejections += plan.rejections
        self._uncounted.add(sector_id)
        (self._behind.add if plan.backlog else self._behind.discard)(sector_id)

    def _encode(self, round_: Round) -> None:
        batch = round_.batch
        for sector_id, plans in round_.plans.items():
            key = sector_id.encode()
            batch.clearances += (Message(key, c.to_bytes()) for plan in plans for c in plan.clearances)
            changed = {flight: state for plan in plans for flight, state in plan.flight_states.items()}
            latest = next((plan.sector_state for plan in reversed(plans) if plan.sector_state), None)
            areas = {area: state for plan in plans for area, state in plan.area_states.items()}
            batch.state |= state_records(sector_id, latest, changed, areas)
        for rejection in round_.rejections:
            sector_key = rejection.sector.encode() if rejection.sector else None
            batch.rejections.append(Message(sector_key, rejection.to_bytes()))


def _believed(arrivals: list[Arrival], first: int, plan: Plan) -> list[Arrival]:
    """A plan only counts its reports, so if it did not believe them all, none is given."""
    reports = [
        each for each in arrivals[first : first + plan.events] if isinstance(each.event, PositionReport)
    ]
    return reports if len(reports) == plan.positions - plan.doubted else []
