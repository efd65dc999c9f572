"""Holds the crossings that a clearance lists against where it flies."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Final

import numpy as np

from cdstream.verify.faults import Finding, stamp
from cdstream.verify.geometry.least_distance import ROUNDING_FT
from cdstream.verify.geometry.members import Members, Whereabouts
from cdstream.verify.geometry.trajectories import Trajectory
from cdstream.verify.tolerances import ROUNDING_S
from cdstream.wire.clearances import Crossing

# A flight that is in no member for this long is still handed over.
SEAM_S: Final = 10.0
# A flight that is in a member for less than this only touches it.
TOUCH_S: Final = 1.0
# The exit of a release is worked out from its speed, and may be this far from the published one.
_ENDS_S: Final = 1.0


def check_crossings(crossings: Sequence[Crossing], flown: Trajectory, members: Members) -> Iterator[Finding]:
    spans_s = np.reshape(
        [(each.entry_time.timestamp(), each.exit_time.timestamp()) for each in crossings], (-1, 2)
    )
    problems = list(_problems_of_list(crossings, spans_s.tolist(), flown, members))
    if not problems:
        where = members.along(flown, flown.entry_s, flown.exit_s, spans_s.ravel())
        problems += _problems_of_places(crossings, spans_s.tolist(), where, members)
    return (("crossing", problem) for problem in problems)


def _problems_of_list(
    crossings: Sequence[Crossing], spans_s: list[list[float]], flown: Trajectory, members: Members
) -> Iterator[str]:
    if spans_s and max(abs(spans_s[0][0] - flown.entry_s), abs(spans_s[-1][1] - flown.exit_s)) > _ENDS_S:
        yield "its crossings do not run from entry_time to exit_time"
    for each, (entry_s, exit_s) in zip(crossings, spans_s, strict=True):
        if each.sector not in members.index_of:
            yield f"{each.sector} is not a member of the region"
        if exit_s <= entry_s:
            yield f"the crossing of {each.sector} does not end after it starts"
        for time_s, stated_ft in (entry_s, each.entry_altitude_ft), (exit_s, each.exit_altitude_ft):
            if abs(stated_ft - (flown_ft := flown.altitude_ft(time_s))) > 2 * ROUNDING_FT:
                yield f"it is at {flown_ft:,.0f} ft at {stamp(time_s)}, not {stated_ft:,.0f} ft"
    for one, other in pairwise(crossings):
        gap_s, names = (other.entry_time - one.exit_time).total_seconds(), f"{one.sector} and {other.sector}"
        if gap_s < 0 or 0 < gap_s < SEAM_S - ROUNDING_S:
            yield f"the crossings of {names} {'overlap' if gap_s < 0 else 'are apart'} by {abs(gap_s):g} s"
        elif gap_s == 0 and one.exit_altitude_ft != other.entry_altitude_ft:
            yield f"its altitude is not the same on both sides of the hand-over between {names}"
        elif gap_s == 0 and one.sector == other.sector:
            yield f"{one.sector} hands it over to itself"


def _problems_of_places(
    crossings: Sequence[Crossing], spans_s: list[list[float]], where: Whereabouts, members: Members
) -> Iterator[str]:
    in_any = np.asarray(where.surely_in.any(axis=0))
    # An end that lies outside the region is counted to the member next to it.
    between = np.logical_or.accumulate(in_any) & np.logical_or.accumulate(in_any[::-1])[::-1]
    unlisted = np.ones_like(in_any)
    for each, (entry_s, exit_s) in zip(crossings, spans_s, strict=True):
        member, during = members.index_of[each.sector], where.during(entry_s, exit_s)
        unlisted &= ~during
        astray = during & between & ~where.maybe_in[member]
        for from_s, to_s in where.runs(astray):
            if to_s - from_s > SEAM_S + TOUCH_S or (astray == during).all():
                yield f"it is not in {each.sector} from {stamp(from_s)} to {stamp(to_s)}"
        for from_s, to_s in where.runs(where.surely_in[member]):
            if from_s < exit_s < to_s - TOUCH_S:
                yield f"it leaves {each.sector} at {stamp(to_s)}, not at {stamp(exit_s)}"
    for member in np.flatnonzero((where.surely_in & unlisted).any(axis=1)).tolist():
        for from_s, to_s in where.runs(where.surely_in[member] & unlisted):
            if to_s - from_s > TOUCH_S:
                yield f"it is in {members.sectors[member].id} from {stamp(from_s)}, with no crossing"
