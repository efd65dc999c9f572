"""The fields of a flight plan's clearance, and the reason for each of its manoeuvres."""

import math
from collections.abc import Sequence
from typing import Any

from cdstream.airspace import manoeuvres as shapes
from cdstream.airspace.filed import guard_end_s, with_manoeuvres
from cdstream.planner.flights.fleet import Fleet, Flight
from cdstream.planner.flights.route_passage import RoutePassage
from cdstream.planner.messages import phraseology
from cdstream.planner.messages.answers import Answer
from cdstream.planner.messages.reasons import (
    KEPT,
    LEFT_OVER,
    because_of,
    in_the_way,
    joined,
    no_manoeuvre_clears,
    why_moved,
    would_meet,
)
from cdstream.planner.messages.route_shapes import exact_time, legs_of, profile_of
from cdstream.planner.messages.suggested_delays import suggest_later_filing_s
from cdstream.solver.board.board import Variant
from cdstream.solver.board.work_prices import MESSAGE_NS
from cdstream.solver.budget import Meter
from cdstream.wire.clearances import Reason
from cdstream.wire.events import FlightPlan, Waypoint
from cdstream.wire.route_clearances import Manoeuvre, RouteClearance, RouteLeg
from cdstream.wire.routes import filled_in, timed_route


def as_filed(flight: Flight) -> dict[str, Any]:
    """For a flight plan that is not on the board: as in its last message, if that was of the same route."""
    before, plan = flight.clearance, flight.request
    assert isinstance(plan, FlightPlan)
    route = timed_route(plan)
    points = tuple(map(filled_in, plan.route, route.times_s.tolist(), route.altitudes_ft.tolist()))
    if isinstance(before, RouteClearance) and set(before.filed) <= set(points):
        return {name: getattr(before, name) for name in ("entry_time", "exit_time", "delay_s", "filed")}
    return {"entry_time": points[0].time, "exit_time": points[-1].time, "filed": points}


def outcome(fleet: Fleet, answer: Answer, passage: RoutePassage, meter: Meter) -> dict[str, Any]:
    variant = passage.variant()
    fields = {
        "entry_time": exact_time(passage.entry_s + variant.delay_s),
        "exit_time": exact_time(passage.exit_s + variant.delay_s),
        "delay_s": variant.delay_s,
        "filed": points_in_reach(passage),
        "climb_uncertainty_s": passage.climb_uncertainty_s,
    }
    if passage.way and passage.way.filed:
        fields["filed"], fields["expected"] = passage.way.filed, fields["filed"]
    if fleet.board.place(passage.slot).cleared:
        return fields | _cleared(fleet, answer, passage, variant)
    reason = _why_unresolved(fleet, passage)
    return fields | {
        "status": "unresolved",
        "reason": reason,
        "suggested_delay_s": suggest_later_filing_s(passage, meter),
    }


def points_in_reach(passage: RoutePassage) -> tuple[Waypoint, ...]:
    """Those of its way that span the sector and its guards."""
    route, guarded_s = (
        passage.route,
        (
            guard_end_s(passage.whole.legs, passage.entry_s, passage.context.guard_nmi, -1),
            passage.filed.legs[-1]["exit_s"],
        ),
    )
    first = max(int(route.times_s.searchsorted(guarded_s[0], "right")) - 1, 0)
    part = slice(first, int(route.times_s.searchsorted(guarded_s[-1])) + 1)
    return tuple(
        map(filled_in, passage.points[part], route.times_s[part].tolist(), route.altitudes_ft[part].tolist())
    )


def _cleared(fleet: Fleet, answer: Answer, passage: RoutePassage, variant: Variant) -> dict[str, Any]:
    flown = with_manoeuvres(fleet.context.ground, passage.filed, variant.manoeuvres)
    members = fleet.context.members
    legs, profile = legs_of(passage, variant), profile_of(passage, flown.profile, variant.delay_s)
    before = answer.flight.clearance if isinstance(answer.flight.clearance, RouteClearance) else None
    manoeuvres = _explained(fleet, passage, variant, legs, before.manoeuvres or () if before else ())
    reason = joined(each.reason for each in manoeuvres) if manoeuvres else None
    # What has been flown already is not read out again.
    ahead = [each.instruction for each in manoeuvres if each.end_time.timestamp() >= fleet.board.now_s]
    same_way = bool(before and (before.legs, before.profile) == (legs, profile))
    return {
        "status": "cleared",
        "legs": legs,
        "profile": profile,
        "manoeuvres": manoeuvres,
        "crossings": members.crossings(flown, passage.entry_s, passage.exit_s, variant.delay_s)
        if members.in_region
        else None,
        "reason": why_moved(fleet, passage.slot, reason) if answer.amends else reason,
        "instruction": answer.instruction(
            phraseology.whole_clearance(ahead, passage.way, passage.unplanned), same_way
        ),
    }


def _explained(
    fleet: Fleet,
    passage: RoutePassage,
    variant: Variant,
    legs: Sequence[RouteLeg],
    earlier: Sequence[Manoeuvre],
) -> tuple[Manoeuvre, ...]:
    """Each manoeuvre with what the flight would meet without it, and with all the others."""
    board, slot, delay_s, found = fleet.board, passage.slot, variant.delay_s, []

    def add(without: Variant, during_s: tuple[float, float], subject: str, **fields: Any) -> None:
        board.charge(MESSAGE_NS)
        avoided = in_the_way(fleet, slot, board.place_for(slot, without), *during_s)
        old = [
            each
            for each in earlier
            if all(getattr(each, key) == fields[key] for key in ("kind", "start_time", "end_time"))
        ]
        if avoided:
            reason = because_of(avoided, subject)
        elif old:
            # Once it has begun, what it avoids may be past.
            reason = old[0].reason if old[0].start_time.timestamp() < board.now_s else KEPT
        else:
            reason = KEPT if board.place(slot) == board.home(slot) else LEFT_OVER
        found.append(Manoeuvre(reason=reason, **fields))

    if delay_s:
        entry, late = exact_time(passage.entry_s), exact_time(passage.entry_s + delay_s)
        fields = {
            "kind": "delay",
            "start_time": entry,
            "end_time": late,
            "instruction": phraseology.delay(delay_s, late),
        }
        cost = round(shapes.COST_PER_DELAY_S * delay_s, 3)
        add(variant._replace(delay_s=0), (-math.inf, math.inf), "On time it", cost=cost, **fields)
    for each in variant.manoeuvres:
        start, end = exact_time(each.start_s + delay_s), exact_time(each.end_s + delay_s)
        others = Variant(delay_s, tuple(other for other in variant.manoeuvres if other is not each))
        margin_s = passage.climb_uncertainty_s
        during_s = start.timestamp() - margin_s, end.timestamp() + margin_s
        shared = {"start_time": start, "end_time": end, "cost": round(each.cost, 3)}
        if each.kind == shapes.DETOUR:
            leg = next(leg for leg in legs if leg.entry_time == start)
            words = phraseology.detour(passage, each, leg)
            add(others, during_s, "On its route it", kind="detour", instruction=words, **shared)
        else:
            words = phraseology.level_change(passage.route, each, delay_s)
            level = round(each.altitude_ft / 100)
            add(
                others,
                during_s,
                "At its filed altitude it",
                kind="level_change",
                level=level,
                instruction=words,
                **shared,
            )
    return tuple(found)


def _why_unresolved(fleet: Fleet, passage: RoutePassage) -> Reason:
    board = fleet.board
    # Only what cannot be disregarded keeps a flight from being cleared.
    with board.ignoring_waiting():
        avoided = in_the_way(fleet, passage.slot, board.place(passage.slot))
    if passage.rejoins_at_s is not None:
        meets = f": it {would_meet(avoided)}" if avoided else ""
        until = phraseology.time_of_day(exact_time(passage.rejoins_at_s))
        text = f"Is flying a manoeuvre that its new route leaves out, and rejoins it at {until}{meets}."
        return Reason(kind="entered", text=text, avoided=tuple(avoided))
    return no_manoeuvre_clears(avoided)
