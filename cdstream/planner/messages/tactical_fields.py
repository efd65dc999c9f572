"""The fields of a tactical flight's clearance. Cleared or not, it has its prediction and its instructions."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, Final

import numpy as np

from cdstream.airspace.compiled import Rows
from cdstream.airspace.filed import Filed, manoeuvre_rows
from cdstream.airspace.manoeuvres import COST_PER_DELAY_S, DETOUR, LEVEL_CHANGE
from cdstream.airspace.manoeuvres import Manoeuvre as Shape
from cdstream.airspace.prediction.climbs import step_at
from cdstream.airspace.prediction.layout import Layout, time_at_s
from cdstream.planner.flights.fleet import Fleet
from cdstream.planner.flights.tactical_passage import TacticalPassage
from cdstream.planner.following import ways
from cdstream.planner.messages import phraseology, tactical_phraseology
from cdstream.planner.messages.answers import Answer
from cdstream.planner.messages.reasons import (
    KEPT,
    LEFT_OVER,
    because_of,
    in_the_way,
    joined,
    no_manoeuvre_clears,
)
from cdstream.planner.messages.route_fields import points_in_reach
from cdstream.planner.messages.route_shapes import SAME_TIME_S, exact_time
from cdstream.planner.messages.tactical_shapes import legs_of, profile_of
from cdstream.solver.board.board import Variant
from cdstream.solver.board.explaining import likely_way
from cdstream.wire.clearances import Reason
from cdstream.wire.route_clearances import Manoeuvre, RouteClearance, RouteLeg

# A message shows at least this much, also of a flight that is at its exit.
LEAST_SHOWN_S: Final = 1.0


def outcome(fleet: Fleet, answer: Answer, passage: TacticalPassage) -> dict[str, Any]:
    board, members, variant = fleet.board, fleet.context.members, passage.variant()
    layout, altitudes = likely_way(board, passage.slot)
    entry_s, exit_s = _span_s(fleet, passage, layout, Filed(layout.legs, altitudes))
    legs, profile = (
        legs_of(fleet.context, layout.legs, entry_s, exit_s),
        profile_of(altitudes, entry_s, exit_s),
    )
    before = answer.flight.clearance if isinstance(answer.flight.clearance, RouteClearance) else None
    is_cleared = board.place(passage.slot).cleared
    manoeuvres = tuple(_explained(fleet, passage, variant, before, layout, altitudes, legs))

    ahead = [each for each in manoeuvres if each.end_time.timestamp() >= board.now_s]
    reason = joined(each.reason for each in ahead) if ahead else None
    if not is_cleared:
        reason = no_manoeuvre_clears(in_the_way(fleet, passage.slot, board.place(passage.slot)))
    words = phraseology.whole_clearance([each.instruction for each in ahead], passage.way, passage.unplanned)
    if not passage.may_be_instructed:
        instruction = f"{answer.flight.id} has no flight plan, and is given no instructions."
    elif is_cleared:
        instruction = answer.instruction(words, same_way=variant == passage.flown)
    else:
        hazard = "the area" if reason and reason.kind == "area" else "traffic"
        instruction = f"{answer.flight.id}, not clear of {hazard}; continue {words}"
    return {
        "status": "cleared" if is_cleared else "unresolved",
        "entry_time": legs[0].entry_time,
        "exit_time": legs[-1].exit_time,
        "delay_s": 0 if passage.anchor else variant.delay_s,
        "legs": legs,
        "profile": profile,
        "manoeuvres": manoeuvres,
        "crossings": members.crossings(Filed(layout.legs, altitudes), entry_s, exit_s, 0)
        if members.in_region
        else None,
        "filed": _filed(fleet, passage),
        "lookahead_s": fleet.context.sector.lookahead_s,
        "time_uncertainty_s": None if passage.anchor else passage.uncertainty_s,
        "climb_uncertainty_s": passage.climb_uncertainty_s,
        "reason": reason,
        "instruction": instruction,
    }


def _span_s(fleet: Fleet, passage: TacticalPassage, layout: Layout, flown: Filed) -> tuple[float, float]:
    """From its entry or its last report, to its exit: later than filed, if it is slow to descend out."""
    entry_s = max(time_at_s(layout, passage.entry_s), float(layout.legs[0]["time_s"]))
    exit_s = time_at_s(layout, passage.exit_s)
    if passage.planned_until_s > passage.exit_s:
        left_s = max((each.end_s for each in fleet.context.members.stays(flown)), default=exit_s)
        exit_s = max(exit_s, min(left_s, time_at_s(layout, passage.planned_until_s)))
    return round(entry_s, 3), round(max(exit_s, entry_s + LEAST_SHOWN_S), 3)


def _filed(fleet: Fleet, passage: TacticalPassage) -> tuple[Any, ...]:
    track = fleet.tracks.get(passage.request.flight_id)
    if passage.unplanned or not (passage.anchor and track and track.fix):
        return points_in_reach(passage)
    return ways.filed_from(passage.filing, track.last, ways.place_on(passage.filing, track, passage.late_s))


def _explained(
    fleet: Fleet,
    passage: TacticalPassage,
    variant: Variant,
    before: RouteClearance | None,
    layout: Layout,
    altitudes: Rows,
    legs: tuple[RouteLeg, ...],
) -> Iterator[Manoeuvre]:
    """A new manoeuvre has what the flight would have met without it. An older one keeps its reason."""
    board, told = fleet.board, passage.flown or Variant()
    new_reason = LEFT_OVER
    if variant != told and (avoided := in_the_way(fleet, passage.slot, board.home(passage.slot))):
        new_reason = because_of(avoided, "As cleared before it" if before else "As filed it")
    old_reasons: dict[tuple[str, int | None], Reason] = {
        (each.kind, each.level): each.reason for each in (before.manoeuvres or () if before else ())
    }

    def reason(is_new: bool, kind: str, level: int | None = None) -> Reason:
        return new_reason if is_new else old_reasons.get((kind, level), KEPT)

    if variant.delay_s and not passage.anchor:
        late = legs[0].entry_time
        yield Manoeuvre(
            kind="delay",
            start_time=exact_time(late.timestamp() - variant.delay_s),
            end_time=late,
            cost=round(COST_PER_DELAY_S * variant.delay_s, 3),
            reason=reason(variant.delay_s != told.delay_s, "delay"),
            instruction=phraseology.delay(variant.delay_s, late),
        )
    first_s, exit_s = float(layout.legs[0]["time_s"]), legs[-1].exit_time.timestamp()
    for each, until_route_s in _with_ends(variant):
        start_s, end_s = time_at_s(layout, each.start_s), min(time_at_s(layout, until_route_s), exit_s)
        is_new, is_detour = each not in told.manoeuvres and each.issued_s == board.now_s, each.kind == DETOUR
        if not is_detour and not each.rate_ft_s:
            # A stop or a stay begins at the level: the way there is the aircraft's own.
            start_s = min(
                _reached_s(altitudes, each.altitude_ft, start_s), max(end_s - LEAST_SHOWN_S, start_s)
            )
        has_begun = bool(passage.anchor) and start_s <= first_s
        start_s = (
            max(start_s, legs[0].entry_time.timestamp() if is_detour else first_s)
            if passage.anchor
            else start_s
        )
        if end_s <= max(start_s, board.now_s) + SAME_TIME_S:
            continue
        start, end = exact_time(round(start_s, 3)), exact_time(round(end_s, 3))
        shared: dict[str, Any] = {"start_time": start, "end_time": end, "cost": round(each.cost, 3)}
        if is_detour:
            words = tactical_phraseology.detour(
                passage, each, legs, (start_s, end_s), has_begun, until_route_s < each.end_s
            )
            yield Manoeuvre(
                kind="detour",
                speed_change_pct=0.0,
                reason=reason(is_new, "detour"),
                instruction=words,
                **shared,
            )
        else:
            level, start_ft = round(each.altitude_ft / 100), _start_ft(passage, each, altitudes, start_s)
            is_last = end_s >= exit_s or any(
                other.kind == LEVEL_CHANGE and other.start_s == until_route_s for other in variant.manoeuvres
            )
            onward_ft = (
                None if is_last else step_at(passage.filed.profile, manoeuvre_rows(()), until_route_s)[0]
            )
            words = tactical_phraseology.level_change(
                each, start_ft, onward_ft, None if has_begun else start, end, end_s >= exit_s
            )
            yield Manoeuvre(
                kind="level_change",
                level=level,
                reason=reason(is_new, "level_change", level),
                instruction=words,
                **shared,
            )


def _reached_s(altitudes: Rows, level_ft: float, from_s: float) -> float:
    """When a profile is first at that level, from that time on; or infinite."""
    times_s, feet = altitudes["time_s"], altitudes["low_ft"]
    if abs(np.interp(from_s, times_s, feet) - level_ft) < 1:
        return from_s
    return float(times_s[(feet == level_ft) & (times_s >= from_s)].min(initial=np.inf))


def _start_ft(passage: TacticalPassage, change: Shape, altitudes: Rows, start_s: float) -> float:
    """Where the flight comes to that level from."""
    if not passage.anchor and change.start_s < passage.limits.guarded_from_s:
        return passage.altitude_ft(passage.entry_s)
    return float(
        np.interp(start_s - (0.0 if change.rate_ft_s else 5.0), altitudes["time_s"], altitudes["low_ft"])
    )


def _with_ends(variant: Variant) -> list[tuple[Shape, float]]:
    """Each with the route time at which it ends, or gives way to the next of its kind."""
    ends_s = {each: each.end_s for each in variant.manoeuvres}
    for kind in DETOUR, LEVEL_CHANGE:
        for first, second in pairwise(each for each in variant.manoeuvres if each.kind == kind):
            ends_s[first] = min(first.end_s, second.start_s)
    return list(ends_s.items())
