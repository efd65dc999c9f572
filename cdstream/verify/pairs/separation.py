"""Holds the flights of a sector against each other, in batches of plans."""

import math
from collections.abc import Iterator
from typing import Final

from cdstream.verify.faults import Fault, stamp
from cdstream.verify.geometry.airspace import Airspace
from cdstream.verify.geometry.close_pairs import approaches
from cdstream.verify.geometry.least_distance import PRECISION_NMI
from cdstream.verify.memory.flights import AnyFlight, is_tactical
from cdstream.verify.pairs.clear_places import (
    MARGIN_NMI,
    ClearPlace,
    missed,
    place_to_keep,
    places_to_make_way,
)
from cdstream.verify.pairs.history import History, Revision

# Pairs within this share of the minimum are measured, to report the least separation.
_NEAR_SHARE: Final = 1.2
# New revisions in a batch, at least. A choice that trades memory against time, since each batch looks again
# at the flights left from the last. It does not change the result.
_BATCH: Final = 6000


class Traffic:
    """Finds conflicts. Call `start_plan` before each plan, `add` for each message, and `check` at the end."""

    def __init__(self, airspace: Airspace, *, all_known: bool) -> None:
        """Unless the flights are `all_known`, no place can be said to be clear."""
        self.least_separation_nmi = math.inf
        # Tactical flights are not held here.
        self._airspace, self._all_known = airspace, all_known and not airspace.sector.is_tactical
        self._history = History()
        self._standing: dict[str, Revision] = {}
        self._clear_places: list[ClearPlace] = []
        self._carried = 0

    def start_plan(self, now_s: float) -> list[Fault]:
        """Returns the faults of a batch of earlier plans, if one is due."""
        due = len(self._history.revisions) - self._carried >= max(_BATCH, self._carried)
        faults = self.check() if due else []
        self._history.clocks_s.append(now_s)
        return faults

    def add(self, flight: AnyFlight, before: AnyFlight | None) -> None:
        step, message = self._history.last_step, flight.message
        if replaced := self._standing.pop(message.flight_id, None):
            replaced.replaced = step
        if message.status == "cancelled" or is_tactical(message):
            return
        newly_cleared = message.status == "cleared" and not (before and before.clearance)
        newly_cleared &= message.revision == 1 or bool(before and before.history_known)
        revision = self._standing[message.flight_id] = Revision(
            flight, step, self._history.clocks_s[-1], newly_cleared
        )
        self._history.revisions.append(revision)
        self._clear_places += place_to_keep(revision, before, self._airspace)

    def check(self) -> list[Fault]:
        """The faults of the plans since the last call. Then lets go of what later plans cannot meet."""
        history = self._history
        faults = [*self._check_pairs()]
        if self._all_known:
            faults += missed(self._clear_places, history, self._airspace)
        self._clear_places = []
        history.start_next_batch()
        self._standing = {each.flight.message.flight_id: each for each in history.revisions}
        self._carried = len(history.revisions)
        return faults

    def _check_pairs(self) -> Iterator[Fault]:
        history, airspace = self._history, self._airspace
        separation_nmi, revisions = airspace.sector.separation_nmi, history.revisions
        trajectories = [each.flight.trajectory for each in revisions]
        found = approaches(
            airspace.surface, trajectories, _NEAR_SHARE * separation_nmi, history.held_together()
        )
        for first, second, distance_nmi, time_s in zip(*(column.tolist() for column in found), strict=True):
            earlier, later = revisions[first], revisions[second]
            if earlier.cleared and later.cleared:
                self.least_separation_nmi = min(self.least_separation_nmi, distance_nmi)
                if distance_nmi < separation_nmi - PRECISION_NMI and later.given >= history.first_step:
                    yield later.fault(
                        "separation", _conflict_in_words(earlier, earlier, distance_nmi, time_s)
                    )
            elif distance_nmi < separation_nmi - MARGIN_NMI:
                cleared, unresolved = (earlier, later) if earlier.cleared else (later, earlier)
                conflict = _conflict_in_words(unresolved, earlier, distance_nmi, time_s)
                airborne = (
                    unresolved.flight.trajectory.entry_s < cleared.issued_s
                    and unresolved.given <= cleared.given
                )
                if cleared.newly_cleared and airborne and cleared.given >= history.first_step:
                    yield cleared.fault("unresolved", f"{conflict}, which is unresolved and in the air")
                else:
                    self._clear_places += places_to_make_way(cleared, unresolved, conflict, history, airspace)


def _conflict_in_words(other: Revision, first: Revision, distance_nmi: float, time_s: float) -> str:
    """`time_s` is that of the `first` of the two."""
    level = round(first.flight.trajectory.altitude_ft(time_s) / 100)
    name = other.flight.message.flight_id
    return f"comes within {distance_nmi:.3f} nmi of {name} at FL{level}, {stamp(time_s)}"
