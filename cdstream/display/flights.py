"""One flight of a finished run, over all its revisions.

A revision that starts from a position report holds only what is still to fly. So the last revision need
not hold the whole flight, and the charts need the earlier ones too.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise

from cdstream.display.views import View, clearance_view
from cdstream.verify.memory.flights import starts_from_report
from cdstream.verify.revisions.following import AT_ONCE_S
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
        stages = [
            (view, after)
            for (view, after), message in zip(pairwise(self.views), revisions[1:], strict=True)
            if starts_from_report(message)
        ]
        self.flown = _joined(stages, self.last) if stages else self.last
        """Its last view, with what it flew before each report. The times in `path` are then of no use."""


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
        is_from_report = starts_from_report(message) or (is_from_report and is_same_route)
        if not is_from_report:
            asked = index
    return asked


def _joined(stages: Sequence[tuple[View, View]], last: View) -> View:
    """The whole flight. Each stage is a pair: a revision, and the revision from a report that replaced it."""
    path: list[list[float]] = []
    manoeuvres: list[View] = []
    for view, after in [*stages, (last, None)]:
        # How far it got along this revision: the report's time, less its lateness, by which the exit moved.
        reached_s = after["entry_s"] - (after["exit_s"] - view["exit_s"]) if after else math.inf
        path += [point for point in view["path"] if view["entry_s"] + point[2] <= reached_s]
        begun = {each["kind"] for each in manoeuvres}
        for each in view.get("manoeuvres", ()):
            # One that was under way at the report is listed again, but counts once.
            goes_on = each["kind"] in begun and each["start_s"] <= view["entry_s"] + AT_ONCE_S
            if not goes_on and (each["kind"] == "delay" or each["start_s"] < reached_s):
                manoeuvres.append(each)
    return last | {"entry_s": stages[0][0]["entry_s"], "path": path, "manoeuvres": manoeuvres}
