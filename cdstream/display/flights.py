"""One flight of a finished run, over all its revisions.

A revision that starts from a position report holds only what is still to fly. So the last revision need
not hold the whole flight, and the charts need the earlier ones too.
"""

from collections.abc import Iterable, Sequence
from itertools import pairwise

from cdstream.display.views import View, clearance_view
from cdstream.traffic.exports.joining import whole_flight
from cdstream.verify.memory.flights import starts_from_report
from cdstream.wire.route_clearances import AnyClearance
from cdstream.wire.sector import Sector


class Flight:
    """A flight's revisions as views, and what it asked for and flew over all of them."""

    def __init__(self, sector: Sector, revisions: Sequence[AnyClearance]) -> None:
        self.views = [clearance_view(sector, each) for each in revisions]
        self.last = self.views[-1]
        asked = self.views[_last_asked(revisions)]
        self.asked: View = asked.get("filed", asked)
        """Its times and path, had nobody planned it."""
        if asked is not self.last:
            # The page's "Before" draws the flight from this revision.
            self.last["asked_revision"] = asked["revision"]
        whole = whole_flight(revisions)
        self.flown = self.last
        """Its last view, with what it flew before that starts."""
        if whole is not revisions[-1]:
            self.flown = clearance_view(sector, whole)
            # The legs that were flown are all straight by now.
            begun = {
                (each["kind"], each["start_s"]): each
                for view in self.views
                for each in view.get("manoeuvres", ())
            }
            self.flown["manoeuvres"] = [
                begun.get((each["kind"], each["start_s"]), each) for each in self.flown["manoeuvres"]
            ]


def flights_of(sector: Sector, clearances: Iterable[AnyClearance]) -> list[Flight]:
    """An id that starts again from revision 1 is another flight."""
    flights: list[list[AnyClearance]] = []
    current: dict[str, list[AnyClearance]] = {}
    for clearance in clearances:
        if clearance.revision == 1 or clearance.flight_id not in current:
            current[clearance.flight_id] = []
            flights.append(current[clearance.flight_id])
        current[clearance.flight_id].append(clearance)
    return [Flight(sector, revisions) for revisions in flights]


def _last_asked(revisions: Sequence[AnyClearance]) -> int:
    """The index of the last revision whose route is the flight's own, and not the rest from a report."""
    asked, is_from_report = 0, False
    for index, (before, message) in enumerate(pairwise(revisions), 1):
        # The route from a report stays in later revisions, until the flight files another.
        is_same_route = getattr(before, "filed", None) == getattr(message, "filed", None)
        is_predicted = bool(getattr(message, "lookahead_s", None)) and message.entry_time <= message.issued_at
        is_from_report = is_predicted or starts_from_report(message) or (is_from_report and is_same_route)
        if not is_from_report:
            asked = index
    return asked
