"""Puts recorded events in the order in which they were issued."""

import pickle
import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from datetime import datetime, timedelta

import numpy as np

from cdstream.planner.sector.admission import MAX_LEAD, issue_time
from cdstream.wire.arrivals import Arrival
from cdstream.wire.events import Request, start_time
from cdstream.wire.region import unknown_sector
from cdstream.wire.rejections import Cause, EventError, Rejection
from cdstream.wire.routes import MAX_DURATION_H
from cdstream.wire.sector import Sector


def in_issue_order(
    sectors: Mapping[str, Sector], recorded: Iterable[Arrival | Rejection]
) -> Iterator[Arrival | Rejection]:
    """Reads all, then yields what is rejected outright, then the rest by time, sector and order read."""
    issue_times_s: dict[str, list[float]] = defaultdict(list)
    # A nameless SQLite database is a temporary file, so a recording of any length sorts in little memory.
    with closing(sqlite3.connect("")) as spool:
        spool.execute("CREATE TABLE recorded (issued_s REAL, sector TEXT, item BLOB)")
        for item in recorded:
            if isinstance(item, Arrival) and item.event.sector not in sectors:
                item = item.rejected(unknown_sector(item.event.sector, sectors))
            issued_s = name = None
            if isinstance(item, Arrival):
                issued_s, name = issued_at(item).timestamp(), item.event.sector
                if _could_set_the_clock(item):
                    issue_times_s[name].append(issued_s)
            spool.execute("INSERT INTO recorded VALUES (?, ?, ?)", (issued_s, name, pickle.dumps(item)))

        spans_s = {
            name: _main_body_s(issue_times_s.pop(name, []), sector.max_clock_jump_s)
            for name, sector in sectors.items()
        }
        for issued_s, name, pickled in spool.execute("SELECT * FROM recorded ORDER BY 1, 2, rowid"):
            item = pickle.loads(pickled)
            if name and not spans_s[name][0] <= issued_s <= spans_s[name][1]:
                detail = "issued more than max_clock_jump_s away from the main body of the sector's events"
                cause: Cause = "too_late" if issued_s < spans_s[name][0] else "too_early"
                item = item.rejected(EventError(cause, detail, "issued_at"))
            yield item


def issued_at(arrival: Arrival) -> datetime:
    if time := issue_time(arrival, None):
        return time
    raise ValueError(f"a {arrival.event.type} has neither issued_at nor received_at")


def _could_set_the_clock(arrival: Arrival) -> bool:
    if not isinstance(arrival.event, Request):
        return False
    lead = start_time(arrival.event) - issued_at(arrival)
    return -timedelta(hours=MAX_DURATION_H) <= lead <= MAX_LEAD


def _main_body_s(times_s: list[float], max_jump_s: float) -> tuple[float, float]:
    """The span of the longest run of events without a jump between them, and a jump more on each side.

    Sorting puts an event dated years back first. If it set the clock, all the good ones would be rejected.
    """
    if not times_s:
        return -np.inf, np.inf
    ordered = np.sort(times_s)
    longest = max(reversed(np.split(ordered, np.flatnonzero(np.diff(ordered) > max_jump_s) + 1)), key=len)
    return longest[0] - max_jump_s, longest[-1] + max_jump_s
