"""Whether a release plainly had a clear place that it should have taken.

Nothing is searched for. The places tried are few and simple, and count only if they are clear with a margin,
so that a planner is never blamed for a place that its own caution ruled out.
"""

from collections.abc import Iterator, Sequence
from typing import Final, NamedTuple

import numpy as np

from cdstream.verify.clearances.common_rules import check_turn
from cdstream.verify.clearances.release_rules import open_levels
from cdstream.verify.faults import Fault
from cdstream.verify.geometry.airspace import Airspace
from cdstream.verify.geometry.close_pairs import approaches
from cdstream.verify.geometry.pieces import Indices
from cdstream.verify.geometry.surface import Floats
from cdstream.verify.geometry.trajectories import Trajectory, as_released
from cdstream.verify.memory.flights import AnyFlight, Flight, as_release, is_reconfigured
from cdstream.verify.pairs.history import History, Revision
from cdstream.verify.revisions.releases import differs, is_frozen, release_of
from cdstream.wire.clearances import ArcLeg, Clearance

# Choices, well over the 0.02 nmi that a planner keeps to spare, and the error that it allows a long leg.
MARGIN_NMI: Final = 0.25
_MARGIN_S: Final = 1.0
# An arc of 60°, the widest, is 1.21 times as long as its direct leg.
_ARC_STRETCH_SHARE: Final = 0.25


class ClearPlace(NamedTuple):
    """A place that a flight should have taken if it was clear after any of these `steps`."""

    revision: Revision
    trajectory: Trajectory
    steps: Indices
    fault: Fault
    held: bool = False
    """It had the place already, so it must also have been clear before the plan, and newcomers give way."""


def places_to_make_way(
    cleared: Revision, unresolved: Revision, conflict: str, history: History, airspace: Airspace
) -> Iterator[ClearPlace]:
    """Direct on another level, in each plan that could have put it there."""
    flight, steps = as_release(cleared.flight), history.steps(cleared, unresolved)
    if flight is None or (release := release_of(flight)) is None:
        return
    earliest_s = flight.trajectory.entry_s - flight.trajectory.uncertainty.time_s - _MARGIN_S
    ahead_s = earliest_s - np.array(history.clocks_s)[steps - history.first_step]
    movable = (ahead_s > airspace.sector.freeze_s) | (
        (ahead_s > 0) & (steps == cleared.given) & cleared.newly_cleared
    )
    if not movable.any():
        return
    direct = flight.message.model_copy(update={"leg": None})
    for level in open_levels(flight.message, airspace, release):
        detail = f"{conflict}, which is unresolved, though it could fly direct at FL{level}"
        if trajectory := _outside_areas(flight, direct, level, airspace):
            yield ClearPlace(cleared, trajectory, steps[movable], cleared.fault("unresolved", detail))


def place_to_keep(revision: Revision, before: AnyFlight | None, airspace: Airspace) -> Iterator[ClearPlace]:
    """A frozen release keeps its level and leg through a change of its own, if they are still clear."""
    flight, last = as_release(revision.flight), as_release(before)
    if flight is None or last is None:
        return
    new, old, sector, now_s = flight.message, last.message, airspace.sector, revision.issued_s
    release = release_of(flight)
    if release is None or old.level is None or is_reconfigured(new):
        return
    if flight.asked and last.asked and flight.asked.repeats(last.asked):
        return
    frozen = all(
        is_frozen(each, now_s, sector) and not each.may_have_entered(now_s + _MARGIN_S)
        for each in (flight, last)
    )
    if not (frozen and differs(new, old) and old.level in open_levels(new, airspace, release)):
        return
    if isinstance(old.leg, ArcLeg) and (
        (new.entry, new.exit) != (old.entry, old.exit) or any(check_turn(old.leg, sector, release))
    ):
        return
    if trajectory := _outside_areas(flight, new.model_copy(update={"leg": old.leg}), old.level, airspace):
        fault = revision.fault(
            "stability", f"it is frozen, and leaves a leg at FL{old.level} that is still clear"
        )
        yield ClearPlace(revision, trajectory, np.array([revision.given]), fault, held=True)


def missed(places: Sequence[ClearPlace], history: History, airspace: Airspace) -> Iterator[Fault]:
    """The faults of the places that were clear: at most one for each revision."""
    if not places:
        return
    revisions, count = history.revisions, len(history.revisions)

    def since(a: Indices, b: Indices) -> Floats:
        return np.where((a < count) & (b >= count), -np.inf, np.inf)

    trajectories = [each.flight.trajectory for each in revisions] + [each.trajectory for each in places]
    found = approaches(airspace.surface, trajectories, airspace.sector.separation_nmi + MARGIN_NMI, since)
    in_doubt = [each for each in revisions if not each.flight.located]
    for number, place in enumerate(places, count):
        blockers = [revisions[index] for index in found.first[found.second == number]]
        blockers += [each for each in in_doubt if _may_be_near(each.flight, place.trajectory)]
        steps, own_id = place.steps, place.revision.flight.message.flight_id
        for each in blockers:
            if each.flight.message.flight_id != own_id:
                steps = _steps_without(each, steps, held=place.held)
        if len(steps) and not place.revision.faulted:
            place.revision.faulted = True
            yield place.fault


def _steps_without(blocker: Revision, steps: Indices, *, held: bool) -> Indices:
    """Those in which it does not block the place."""
    first, end = blocker.given, blocker.replaced
    if held:
        end += 1
        if blocker.newly_cleared and not blocker.flight.may_have_entered(blocker.issued_s):
            first += 1
    return steps[(steps < first) | (steps >= end)]


def _outside_areas(
    flight: Flight[Clearance], message: Clearance, level: int, airspace: Airspace
) -> Trajectory | None:
    uncertainty_s = flight.trajectory.uncertainty.time_s + _MARGIN_S
    trajectory = as_released(message, level, airspace.sector.guard_or_separation_nmi, uncertainty_s)
    areas = [*airspace.restricted, *airspace.noticed]
    return None if any(airspace.areas_entered(trajectory, areas, margin_nmi=MARGIN_NMI)) else trajectory


def _may_be_near(flight: AnyFlight, trajectory: Trajectory) -> bool:
    """Whether they may fly at the same time, on the flight's new route or its last clearance."""
    own = [each.trajectory for each in (flight, flight.last_cleared) if each]
    earliest_s, latest_s = min(each.earliest_s for each in own), max(each.latest_s for each in own)
    latest_s += _ARC_STRETCH_SHARE * (latest_s - earliest_s)
    return earliest_s <= trajectory.latest_s and trajectory.earliest_s <= latest_s
