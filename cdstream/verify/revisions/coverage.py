"""Whether an aircraft's reports are covered by the message that stands for it."""

from collections.abc import Callable, Iterator, Sequence
from typing import Final

from cdstream.verify.faults import stamp
from cdstream.verify.geometry.airspace import Airspace
from cdstream.verify.inputs.reports import unanswered
from cdstream.verify.memory.conformance import ExpectedFlight, is_well_inside
from cdstream.verify.memory.flights import AnyFlight, Flight, as_flight_plan, is_tactical
from cdstream.verify.memory.heard import LONGEST_GAP_S, Heard
from cdstream.verify.tactical.predictions import Prediction
from cdstream.wire.route_clearances import RouteClearance

# An aircraft's speed cannot be told from reports that are closer in time.
_LEAST_GAP_S: Final = 1.0
# In tactical mode, a new prediction may wait this long after a message.
_QUIET_S: Final = 120.0


def check_reports(
    heard: Heard, due: range, standing: Sequence[AnyFlight], airspace: Airspace
) -> Iterator[str]:
    """For reports that brought no message. `standing` has the flights that may be this aircraft."""
    live = [each for each in standing if each.message.status != "cancelled"]
    plans = [plan for each in live if (plan := as_flight_plan(each))]
    if not due:
        return
    if not plans and (live or airspace.sector.unplanned == "reject"):
        yield f"its position of {stamp(heard.times_s[due[0]])} is of no flight plan, and has no rejection"
        return
    tests = [_deviates_from(each, heard, airspace) for each in plans]

    def needs_answer(row: int) -> bool:
        if tests:
            return all(deviates(row) for deviates in tests)
        return _LEAST_GAP_S <= heard.gaps_s[row] <= LONGEST_GAP_S and is_well_inside(heard[row], airspace)

    for row in unanswered(heard, due, needs_answer):
        yield f"its positions up to {stamp(heard.times_s[row])} agree, fit no clearance, and have no answer"


def _deviates_from(flight: Flight[RouteClearance], heard: Heard, airspace: Airspace) -> Callable[[int], bool]:
    if is_tactical(flight.message):
        prediction, quiet_s = (
            Prediction(flight.trajectory, heard, airspace),
            flight.message.issued_at.timestamp() + _QUIET_S,
        )
        return lambda row: bool(heard.issued_s[row] > quiet_s) and prediction.misses(row)
    expected = ExpectedFlight(flight, airspace)
    return lambda row: expected.fit(heard[row]) == "deviates"
