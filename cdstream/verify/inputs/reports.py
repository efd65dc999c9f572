"""Pairs position reports with the revisions that start from them."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Final

import numpy as np

from cdstream.verify.faults import stamp
from cdstream.verify.geometry.airspace import Airspace
from cdstream.verify.geometry.surface import Earth, Floats
from cdstream.verify.memory.conformance import ALTITUDE_TOLERANCE_FT, ExpectedFlight, Report
from cdstream.verify.memory.flights import AnyFlight, as_flight_plan
from cdstream.verify.tolerances import ROUNDING_S
from cdstream.wire.reports import PositionReport

# How far the first point of `filed` may be from its report: seconds, two coordinates and feet. A planner puts
# an aircraft on its level if it is within the altitude tolerance.
_SAME_START: Final = np.array([ROUNDING_S, 1e-6, 1e-6, ALTITUDE_TOLERANCE_FT + 1])


@dataclass(slots=True, eq=False)
class ReceivedReport:
    """A position report, and whether it still awaits an answer."""

    report: Report
    geographic: bool
    issued_s: float
    needs_answer: bool
    """It needs a revision or a rejection, as far as is known yet."""
    judged: bool = False
    """It has been held against every revision that can have stood when it came."""


class Reports:
    """A sector's reports that may yet be answered. `add` them all, then `begin`, before the rest."""

    def __init__(self) -> None:
        self._received: dict[str, list[ReceivedReport]] = defaultdict(list)

    def add(self, event: PositionReport, issued_s: float, *, rejected: bool) -> None:
        report = Report(
            event.time.timestamp() if event.time else issued_s, event.coordinates, event.altitude_ft
        )
        self._received[event.flight_id].append(
            ReceivedReport(report, event.lat is not None, issued_s, not rejected)
        )

    def begin(self, answered_until_s: float) -> None:
        for reports in self._received.values():
            reports.sort(key=lambda each: each.issued_s)
            times_s: set[float] = set()
            for each in reports:
                # A second report of one moment is a repeat, wherever it is from.
                each.needs_answer &= each.issued_s > answered_until_s and each.report.time_s not in times_s
                if each.needs_answer:
                    times_s.add(each.report.time_s)

    @property
    def flight_ids(self) -> list[str]:
        return list(self._received)

    def sources(self, flight_id: str, filed: Floats, now_s: float) -> list[ReceivedReport]:
        """The reports that a revision may start from. One from far outside is not in `filed`."""
        issued = [
            each for each in self._received.get(flight_id, ()) if each.issued_s <= now_s + ROUNDING_S / 2
        ]
        starts = np.reshape(
            [(e.report.time_s, *e.report.place, e.report.altitude_ft) for e in issued], (-1, 4)
        )
        same = (np.abs(starts - filed[0]) <= _SAME_START).all(axis=1)
        chosen = same if same.any() else starts[:, 0] < filed[0, 0] - ROUNDING_S
        return [issued[index] for index in np.flatnonzero(chosen)]

    def latest_first(self, flight_id: str, now_s: float) -> list[Report]:
        received = reversed(self._received.get(flight_id, ()))
        return [each.report for each in received if each.issued_s <= now_s + ROUNDING_S / 2]

    def take_out(self, flight_id: str, answered: ReceivedReport) -> None:
        self._received[flight_id].remove(answered)

    def excuse(self, flight_id: str, until_s: float) -> None:
        """For the reports up to this time, if the revision that stood then is not known."""
        for each in self._received.get(flight_id, ()):
            each.needs_answer &= each.issued_s > until_s + ROUNDING_S / 2

    def judge(self, flight_id: str, flight: AnyFlight | None, until_s: float, airspace: Airspace) -> None:
        """Holds the reports up to this time against the revision that stood.

        One of that very moment may have come before the next revision or after, so it is held against both.
        """
        plan = as_flight_plan(flight) if flight and flight.message.status != "cancelled" else None
        expected = None
        for each in self._received.get(flight_id, ()):
            if each.issued_s > until_s + ROUNDING_S / 2:
                break
            if (
                plan
                and each.needs_answer
                and not each.judged
                and each.geographic == (airspace.surface is Earth)
            ):
                expected = expected or ExpectedFlight(plan, airspace)
                each.needs_answer = expected.fit(each.report) == "deviates"
            each.judged = each.issued_s < until_s - ROUNDING_S / 2

    def unanswered(self, flight_id: str, until_s: float = math.inf) -> Iterator[str]:
        """Lets go of the reports before this time, which no later revision can answer."""
        reports = self._received.get(flight_id, [])
        count = sum(each.issued_s < until_s - ROUNDING_S / 2 for each in reports)
        unanswered = [each for each in reports[:count] if each.needs_answer]
        del reports[:count]
        for each in unanswered:
            yield f"its position of {stamp(each.report.time_s)} fits no clearance, and has no answer"
