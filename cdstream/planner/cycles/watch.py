"""Keeping a sector up with its reports and its clock: conflicts that come near, and silence."""

import math
from typing import Final

from cdstream.planner.flights.fleet import Fleet, Flight
from cdstream.planner.intake.intake import Intake
from cdstream.planner.messages.answers import Occasion
from cdstream.solver.board.predictions import HORIZON_STEP_S
from cdstream.solver.board.watching import due_flights, first_due_s, renew

# A tactical flight that only reports is stored this often. After a restart it is predicted from there until
# it reports again.
STORED_EVERY_S: Final = 180.0


class Watch:
    """It finds the work, and puts that in the fleet's backlog for the search."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet, self._sector = fleet, fleet.context.sector
        self.is_needed = self._sector.is_tactical or self._sector.unplanned != "reject"
        self._restarted_s = -math.inf

    def note_restart(self, now_s: float) -> None:
        """Once the flights are restored. Most reports are not stored, so silence counts from here."""
        self.is_needed |= bool(self._fleet.unplanned)
        self._restarted_s = now_s

    def keep_up(self, intake: Intake) -> None:
        fleet, now_s = self._fleet, intake.now_s
        for flight, conflict_s in intake.followed.items():
            if conflict_s < math.inf and flight.is_cleared and flight.passage:
                fleet.backlog[flight.slot] = conflict_s
            if now_s >= flight.stored_s + STORED_EVERY_S and flight not in intake.accepted:
                fleet.note_followed(flight)
                intake.plan.flight_states[flight.id] = fleet.state_of(flight, now_s)
        if now_s // HORIZON_STEP_S != fleet.looked_at_s // HORIZON_STEP_S or intake.changed_areas:
            fleet.looked_at_s = now_s
            self._look_at_those_due(intake)

    def _look_at_those_due(self, intake: Intake) -> None:
        fleet, now_s, tables = self._fleet, intake.now_s, self._fleet.board.tables
        fleet.board.begin(now_s, intake.since_s, 0.0)
        for slot in due_flights(tables).tolist():
            conflict_s = renew(tables, slot)
            if conflict_s < math.inf or not fleet.by_slot[slot].is_cleared:
                # One that is unresolved has had its turn, so new conflicts go first.
                fleet.backlog[slot] = conflict_s if fleet.by_slot[slot].is_cleared else math.inf
        for flight in sorted(
            (each for each in fleet.unplanned if self._silent_at_s(each) <= now_s), key=lambda each: each.id
        ):
            if flight.has_left(self._silent_at_s(flight)):
                fleet.unplanned.remove(flight)
            else:
                intake.accepted.setdefault(flight, (None, Occasion.GONE))

    def _silent_at_s(self, flight: Flight) -> float:
        track = self._fleet.tracks.get(flight.id)
        return max(track.heard_s if track else -math.inf, self._restarted_s) + self._sector.silence_s

    def next_due_s(self, now_s: float, before_s: float) -> float:
        """When the clock alone next brings work. It may be infinite if that is not before `before_s`."""
        next_s = (now_s // HORIZON_STEP_S + 1) * HORIZON_STEP_S
        if not next_s < before_s:
            return math.inf
        fleet = self._fleet
        due_s = first_due_s(fleet.board.tables) - self._sector.lookahead_s - HORIZON_STEP_S
        due_s = min([due_s, *map(self._silent_at_s, fleet.unplanned)])
        return (
            max(next_s, math.ceil(due_s / HORIZON_STEP_S) * HORIZON_STEP_S)
            if math.isfinite(due_s)
            else max(due_s, next_s)
        )
