"""One day of traffic, flown with a planner in the loop or without."""

import time
from collections import Counter, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

import cdstream
from cdstream.traffic.simulation.aircraft import Aircraft
from cdstream.traffic.simulation.sky import STEP_S, Sky
from tools.benchmarks.closed_loop.earth import Volume
from tools.benchmarks.closed_loop.losses import Encounter, encounters


class Arm(Enum):
    FILED = "as filed"
    STRATEGIC = "strategic"
    TACTICAL = "tactical"


class Conditions(NamedTuple):
    seed: int = 0
    minimum_nmi: float = 5.0
    errors: float = 1.0
    budget_ms: float = 50.0
    """Of work, so that a run can be repeated."""
    search: cdstream.Search | None = None


class Loss(NamedTuple):
    time: datetime
    distance_nmi: float
    vertical_ft: float
    """All three are of the closest moment."""
    warned: bool
    """One of the two was `unresolved` when the loss began."""


@dataclass
class Outcome:
    losses: dict[tuple[str, str], Loss] = field(default_factory=dict)
    interventions: int = 0
    """Detours and level changes that were begun, delays that were taken, and speed advice."""
    extra_nmi: float = 0.0
    """Beyond the filed routes. Aircraft cut corners, so as filed it is below 0."""
    delay_s: float = 0.0
    messages: int = 0
    refusals: int = 0
    reports: int = 0
    unresolved: set[str] = field(default_factory=set)
    """The flights that were so at any time."""
    rejections: Counter[str] = field(default_factory=Counter)
    planning_s: float = 0.0
    """Of CPU."""


class Day:
    def __init__(
        self, sector: cdstream.Sector, plans: Sequence[cdstream.FlightPlan], arm: Arm, conditions: Conditions
    ) -> None:
        """Every plan has its `issued_at` and an id of its own."""
        self._minimum_nmi, self._volume = conditions.minimum_nmi, Volume(sector)
        self._sky = Sky(sector.ground, conditions.seed, conditions.errors)
        self._planner = None
        if arm is not Arm.FILED:
            in_mode = type(sector)(**sector.model_dump(exclude_unset=True) | {"mode": arm.value})
            self._planner = cdstream.Planner(
                in_mode, search=conditions.search, budget=cdstream.Budget(conditions.budget_ms)
            )
        self._to_file = deque(sorted(plans, key=lambda plan: plan.issued_at))
        self._status: dict[str, str] = {}
        self._under_way: set[tuple[str, str, int | None]] = set()
        self._outcome = Outcome()
        self.sent: list[Any] | None = None
        """Set it to a list, to be given every event."""
        self.notice: cdstream.AreaNotice | None = None
        """Is sent at its time."""
        self.watch: Callable[[Sequence[Aircraft], int], None] | None = None
        """Is shown the aircraft after each step."""

    def run(self) -> Outcome:
        now_s = int(self._to_file[0].issued_at.timestamp() // STEP_S * STEP_S)
        while self._to_file or self._sky.aircraft:
            now_s, events = now_s + STEP_S, []
            while self._to_file and self._to_file[0].issued_at.timestamp() <= now_s:
                events.append(self._to_file.popleft())
                self._sky.add(events[-1])
            flying = [each for each in self._sky.aircraft.values() if each.has_started]
            before = [(*each.place, each.altitude_ft) for each in flying]
            events += self._sky.step(now_s)
            self._judge(flying, before, now_s)
            if self.watch:
                self.watch(flying, now_s)
            if self.notice and 0 <= now_s - self.notice.issued_at.timestamp() < STEP_S:
                events.insert(0, self.notice)
            if self.sent is not None:
                self.sent += events
            if self._planner:
                self._tell(self._planner, events, now_s)
        return self._outcome

    def _tell(self, planner: cdstream.Planner, events: Sequence[Any], now_s: int) -> None:
        outcome, started_s = self._outcome, time.thread_time()
        plans = [planner.step([event]) for event in events]
        while not plans or planner.has_backlog:
            plans.append(planner.step([], datetime.fromtimestamp(now_s, UTC)))
        outcome.planning_s += time.thread_time() - started_s
        for plan in plans:
            outcome.rejections.update(each.cause for each in plan.rejections)
            outcome.reports += plan.positions
            outcome.refusals += plan.refusals
            outcome.interventions += plan.speed_advisories
            outcome.messages += len(plan.clearances)
            for each in plan.clearances:
                self._sky.hear(each)
                self._status[each.flight_id] = each.status
                if each.status == "unresolved":
                    outcome.unresolved.add(each.flight_id)

    def _judge(self, flying: Sequence[Aircraft], before: Sequence[tuple[float, ...]], now_s: int) -> None:
        """The step that has just been flown, at each second."""
        outcome = self._outcome
        under_way = {(each.id, part.kind, part.level) for each in flying for part in each.manoeuvring}
        # As flown, since a revision gives one that is under way anew, and may drop one that is not.
        outcome.interventions += len(under_way - self._under_way)
        self._under_way = under_way
        for each in flying:
            if each.id not in self._sky.aircraft:
                outcome.interventions += each.delay_s > 0
                outcome.delay_s += each.delay_s
                outcome.extra_nmi += each.extra_nmi
        if len(flying) < 2:
            return
        first, last = (
            np.column_stack([self._volume.earth.to_space(rows[:, :2]), rows[:, 2]])[:, None]
            for rows in (np.array(before), np.array([(*each.place, each.altitude_ft) for each in flying]))
        )
        states = first + (last - first) * (np.arange(1, STEP_S + 1) / STEP_S)[:, None]
        for found in encounters(self._volume, states[..., :3], states[..., 3], self._minimum_nmi):
            pair = sorted([flying[found.first].id, flying[found.second].id])
            self._note_loss((pair[0], pair[1]), now_s - STEP_S + found.sample + 1, found)

    def _note_loss(self, pair: tuple[str, str], time_s: float, found: Encounter) -> None:
        before = self._outcome.losses.get(pair)
        if not before or found.distance_nmi < before.distance_nmi:
            warned = before.warned if before else any(self._status.get(name) == "unresolved" for name in pair)
            apart = float(found.distance_nmi), float(found.vertical_ft)
            self._outcome.losses[pair] = Loss(datetime.fromtimestamp(time_s, UTC), *apart, warned)
