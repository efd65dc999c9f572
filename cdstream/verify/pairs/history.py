"""Which revisions of which flights held in which plans. Plans are counted in *steps*, from 0."""

import math
from dataclasses import dataclass

import numpy as np

from cdstream.verify.faults import Check, Fault
from cdstream.verify.geometry.close_pairs import Since
from cdstream.verify.geometry.pieces import Indices
from cdstream.verify.geometry.surface import Floats
from cdstream.verify.memory.flights import FORGOTTEN_AFTER_S, AnyFlight
from cdstream.wire.route_clearances import RouteClearance


@dataclass(slots=True, eq=False)
class Revision:
    """One message of a flight. It holds from the step `given` until before the step `replaced`."""

    flight: AnyFlight
    given: int
    issued_s: float
    """Minus infinity in a plan that was made in advance."""
    newly_cleared: bool
    """It is the first clearance that the flight has had."""
    replaced: float = math.inf
    faulted: bool = False
    """A fault has been raised for a clear place that it missed."""

    @property
    def cleared(self) -> bool:
        return self.flight.message.status == "cleared"

    @property
    def accepted_s(self) -> float:
        """The latest that the clock can have been when its event was accepted.

        A later event of the same plan may have moved the clock on. But a new release is rejected once it has
        left and its entry is an hour ago, so it was accepted before then.
        """
        message, trajectory = self.flight.message, self.flight.trajectory
        if isinstance(message, RouteClearance) or message.revision > 1:
            return self.issued_s
        return min(self.issued_s, max(trajectory.entry_s + FORGOTTEN_AFTER_S, trajectory.latest_s))

    def fault(self, check: Check, detail: str) -> Fault:
        message = self.flight.message
        return Fault(check, message.sector, message.flight_id, message.plan, detail)


class History:
    """The plans of one batch, and the revisions that held in any of them, in the order given."""

    def __init__(self) -> None:
        self.revisions: list[Revision] = []
        self.first_step = 0
        self.clocks_s: list[float] = []
        """The time of each plan from `first_step` on."""

    @property
    def last_step(self) -> int:
        return self.first_step + len(self.clocks_s) - 1

    def steps(self, *together: Revision) -> Indices:
        """Those of this batch in which all these held."""
        first = max(self.first_step, *(each.given for each in together))
        return np.arange(first, int(min(self.last_step + 1, *(each.replaced for each in together))))

    def held_together(self) -> Since:
        """From when two revisions must be apart, if they ever held together and one of them is cleared.

        With a flight plan, that is from the later one's plan on, or its filing if that came late.
        For two releases it is an hour sooner.
        """
        revisions = self.revisions
        given = np.array([each.given for each in revisions])
        # A flight whose place is in doubt is held against nobody.
        replaced = np.array([each.replaced if each.flight.located else -1 for each in revisions])
        issued_s = np.array([each.issued_s for each in revisions])
        accepted_s = np.array([each.accepted_s for each in revisions])
        filed_s = np.minimum([each.flight.late_filed_s for each in revisions], issued_s)
        forgotten_s = np.maximum([each.flight.forgotten_s for each in revisions], issued_s + 1)
        cleared = np.array([each.cleared for each in revisions], bool)
        is_release = np.array([each.flight.message.type == "clearance" for each in revisions], bool)

        def since(a: Indices, b: Indices) -> Floats:
            releases = is_release[a] & is_release[b]
            later_s = np.where(
                releases, np.maximum(accepted_s[a], accepted_s[b]), np.maximum(issued_s[a], issued_s[b])
            )
            together = np.maximum(given[a], given[b]) < np.minimum(replaced[a], replaced[b])
            together &= (later_s < np.minimum(forgotten_s[a], forgotten_s[b])) & (cleared[a] | cleared[b])
            since_s = np.where(releases, later_s - FORGOTTEN_AFTER_S, np.maximum(filed_s[a], filed_s[b]))
            return np.where(together, since_s, np.inf)

        return since

    def start_next_batch(self) -> None:
        """Keeps only the revisions that a later plan can meet, even if the clock's last leap is undone."""
        now_s = min(self.clocks_s[-2:], default=-math.inf)
        self.revisions = [
            each for each in self.revisions if each.replaced == math.inf and each.flight.forgotten_s > now_s
        ]
        self.first_step, self.clocks_s = self.last_step + 1, []
