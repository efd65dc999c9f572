"""Holds a revision that gives speed advice against the one that it repeats, and the report behind it."""

from collections.abc import Iterator

from cdstream.verify.faults import Finding
from cdstream.verify.geometry.airspace import Airspace
from cdstream.verify.inputs.reports import Reports
from cdstream.verify.memory.conformance import ExpectedFlight
from cdstream.verify.memory.flights import Flight
from cdstream.verify.memory.heard import Report
from cdstream.verify.revisions.flight_plans import is_unchanged
from cdstream.wire.route_clearances import RouteClearance


def check_advice(
    flight: Flight[RouteClearance],
    before: Flight[RouteClearance] | None,
    reports: Reports | None,
    airspace: Airspace,
) -> Iterator[Finding]:
    """`reports` is None if the events are unknown."""
    message, limit_pct = flight.message, airspace.sector.speed_advice_pct
    advice = message.speed_advice
    assert advice is not None
    if not 0 < abs(advice.change_pct) <= limit_pct:
        yield "position", f"it is advised {advice.change_pct:+g}% of speed; the limit is {limit_pct:g}%"
    if before is None:
        return
    promises_less = any(
        (getattr(message, key) or 0) < (getattr(before.message, key) or 0)
        for key in ("time_uncertainty_s", "climb_uncertainty_s")
    )
    if message.amended or promises_less or not is_unchanged(flight, before):
        yield "stability", "it gives speed advice, and also changes the clearance"
    if reports is None or not before.located:
        return
    now_s, expected = message.issued_at.timestamp(), ExpectedFlight(before, airspace)
    gained_s = advice.change_pct / 100 * (advice.until.timestamp() - now_s)
    heard = reports.of(message.flight_id)
    if not (
        heard and any(_shows(heard[row], expected, gained_s) for row in range(heard.count_by(now_s))[::-1])
    ):
        yield "position", f"its advice makes up {gained_s:+.0f} s, but no report shows it that late"


def _shows(report: Report, expected: ExpectedFlight, late_s: float) -> bool:
    """Whether the flight may be that late by this report. A planner rounds its advice to a second."""
    passing = expected.passing(report)
    return passing is None or abs(report.time_s - passing.time_s - late_s) <= 1
