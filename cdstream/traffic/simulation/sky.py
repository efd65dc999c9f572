"""The aircraft of one sector, which hear its clearances and send it events."""

from datetime import UTC, datetime, timedelta
from random import Random
from typing import Final

from cdstream.airspace.ground import Ground
from cdstream.traffic.simulation.aircraft import Aircraft
from cdstream.wire.arrivals import Event
from cdstream.wire.events import FlightPlan, start_time
from cdstream.wire.route_clearances import AnyClearance, RouteClearance

STEP_S: Final = 5
# Judgements: this share of flights is held up, by so many seconds, and files again this long before its time.
HELD_UP_SHARE, HELD_UP_S, REFILED_AHEAD_S = 0.15, (60, 600), 300


class Sky:
    """An aircraft's errors depend only on the seed and its id."""

    def __init__(self, ground: Ground, seed: int = 0, errors: float = 1.0, report_period_s: int = 20) -> None:
        """`errors` scales the aircraft's errors, and the share that is held up."""
        self._ground, self._seed, self._errors = ground, seed, errors
        self._steps_a_report = max(report_period_s // STEP_S, 1)
        self.aircraft: dict[str, Aircraft] = {}
        """Those that have not finished."""
        self._without_plan: set[str] = set()
        self._report_steps: dict[str, int] = {}
        self._to_refile: dict[str, tuple[float, FlightPlan]] = {}

    def add(self, plan: FlightPlan, is_filed: bool = True) -> None:
        """If the plan is not filed, the aircraft flies it all the same, and listens to nobody."""
        name, random = plan.flight_id, Random(f"{self._seed} {plan.flight_id}")
        self.remove(name)
        self.aircraft[name] = Aircraft(self._ground, plan, random, self._errors)
        self._report_steps[name] = random.randrange(self._steps_a_report)
        due = start_time(plan) - timedelta(seconds=REFILED_AHEAD_S)
        if not is_filed:
            self._without_plan.add(name)
        elif random.random() < self._errors * HELD_UP_SHARE and plan.issued_at and plan.issued_at < due:
            self._to_refile[name] = due.timestamp(), _later(plan, random.randint(*HELD_UP_S))

    def remove(self, name: str) -> None:
        for table in self.aircraft, self._report_steps, self._to_refile:
            table.pop(name, None)
        self._without_plan.discard(name)

    def hear(self, clearance: AnyClearance) -> None:
        aircraft = self.aircraft.get(clearance.flight_id)
        if aircraft and isinstance(clearance, RouteClearance) and aircraft.id not in self._without_plan:
            aircraft.hear(clearance)

    def step(self, now_s: int) -> list[Event]:
        """Flies the `STEP_S` up to that time, a multiple of it, and returns what is sent then."""
        events: list[Event] = []
        for name, (due_s, plan) in list(self._to_refile.items()):
            if due_s <= now_s:
                del self._to_refile[name]
                self.aircraft[name].refile(plan)
                events.append(plan.model_copy(update={"issued_at": datetime.fromtimestamp(now_s, UTC)}))
        turn = now_s // STEP_S % self._steps_a_report
        for name, aircraft in list(self.aircraft.items()):
            aircraft.fly(now_s - STEP_S, now_s)
            if aircraft.to_go_nmi <= 0:
                self.remove(name)
                continue
            if aircraft.has_started and self._report_steps[name] == turn:
                events.append(aircraft.report(now_s))
            events += aircraft.react(now_s)
        return events


def _later(plan: FlightPlan, seconds: int) -> FlightPlan:
    route = tuple(
        point.model_copy(update={"time": point.time + timedelta(seconds=seconds)}) if point.time else point
        for point in plan.route
    )
    return plan.model_copy(update={"route": route})
