"""Advice that keeps a flight on its cleared times. It changes no trajectory, so it needs no search."""

from datetime import datetime
from typing import Final, NamedTuple

from cdstream.planner.flights.fleet import Flight
from cdstream.planner.flights.route_passage import RoutePassage
from cdstream.planner.messages.route_shapes import exact_time
from cdstream.wire.route_clearances import RouteClearance, SpeedAdvice

# A flight is advised once it has used this share of its time uncertainty. A choice: the rest covers its
# drift until the next report and the pilot's reaction, and a smaller share means more messages.
ADVISED_SHARE: Final = 0.5
# Less than this is not worth a message, and may be the error of the report.
LEAST_LATE_S: Final = 2.0


class Drift(NamedTuple):
    """What a report that fits has shown."""

    time_s: float
    late_s: float
    """Negative if the flight is early."""


def needs_advice(flight: Flight, passage: RoutePassage, drift: Drift) -> bool:
    """Not if it is near enough to its time, or will be by following the advice that it has."""
    standing, (time_s, late_s) = flight.clearance, drift
    if not (passage.context.sector.speed_advice_pct and isinstance(standing, RouteClearance)):
        return False
    under_way = passage.route.times_s[0] + standing.delay_s < time_s - late_s < standing.exit_time.timestamp()
    if not under_way or passage.rejoins_at_s is not None:
        return False
    still_late_s = late_s - _yet_to_gain_s(standing.speed_advice, time_s)
    return min(abs(late_s), abs(still_late_s)) >= max(ADVISED_SHARE * passage.uncertainty_s, LEAST_LATE_S)


def advice_for(drift: Drift, change_pct: float, clock: datetime) -> SpeedAdvice:
    until = exact_time(round(clock.timestamp() + abs(drift.late_s) * 100 / change_pct))
    sign, verb, aim = (1, "Increase", "gain") if drift.late_s > 0 else (-1, "Reduce", "lose")
    change = f"{verb} speed by {change_pct:g}% until {until:%H:%M:%S}"
    words = f"{change}, to {aim} {abs(drift.late_s):.0f} seconds."
    return SpeedAdvice(change_pct=sign * change_pct, until=until, instruction=words)


def _yet_to_gain_s(advice: SpeedAdvice | None, time_s: float) -> float:
    return advice.change_pct / 100 * max(advice.until.timestamp() - time_s, 0.0) if advice else 0.0
