"""Puts recorded events in the order in which they were issued."""

import pickle
import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from datetime import datetime, timedelta
from typing import Final

import numpy as np

from cdstream.wire.arrivals import Arrival
from cdstream.wire.events import Release
from cdstream.wire.rejections import EventError, Rejection
from cdstream.wire.sector import Sector

_PLAUSIBLE_LEAD: Final = timedelta(hours=-1), timedelta(days=7)


def in_issue_order(
    sectors: Mapping[str, Sector], recorded: Iterable[Arrival | Rejection]
) -> Iterator[Arrival | Rejection]:
    """Reads all, then yields what is rejected outright, then the rest by time. Ties keep their order."""
    issue_times_s: dict[str, list[float]] = defaultdict(list)
    # A nameless SQLite database is a temporary file, so a recording of any length sorts in little memory.
    with closing(sqlite3.connect("")) as spool:
        spool.execute("CREATE TABLE recorded (issued_s REAL, item BLOB)")
        for item in recorded:
            if isinstance(item, Arrival) and item.event.sector not in sectors:
                detail = f"the configuration has no sector {item.event.sector!r}"
                item = item.rejected(EventError("unknown_sector", detail, "sector"))
            issued_s = _issued(item).timestamp() if isinstance(item, Arrival) else None
            spool.execute("INSERT INTO recorded VALUES (?, ?)", (issued_s, pickle.dumps(item)))
            if isinstance(item, Arrival) and _could_set_the_clock(item):
                issue_times_s[item.event.sector].append(_issued(item).timestamp())

        starts_s = {
            name: _start_of_main_body_s(issue_times_s.pop(name, []), sector.max_clock_jump_s)
            for name, sector in sectors.items()
        }
        for issued_s, pickled in spool.execute("SELECT * FROM recorded ORDER BY issued_s, rowid"):
            item = pickle.loads(pickled)
            if isinstance(item, Arrival):
                early_s = starts_s[item.event.sector] - issued_s
                if early_s > sectors[item.event.sector].max_clock_jump_s:
                    detail = f"issued {early_s / 86400:,.1f} days before the main body of the sector's events"
                    item = item.rejected(EventError("too_late", detail, "issued_at"))
            yield item


def _issued(arrival: Arrival) -> datetime:
    issued = arrival.event.issued_at or arrival.received_at
    if issued is None:
        raise ValueError(f"the event of {arrival.event.flight_id!r} has neither issued_at nor received_at")
    return issued


def _could_set_the_clock(arrival: Arrival) -> bool:
    least, most = _PLAUSIBLE_LEAD
    return isinstance(arrival.event, Release) and least <= arrival.event.entry_time - _issued(arrival) <= most


def _start_of_main_body_s(times_s: list[float], max_jump_s: float) -> float:
    """When the longest run of events without a jump begins.

    Sorting puts an event dated years back first. Were it to set the clock, all the good ones would be jumps.
    """
    if not times_s:
        return -np.inf
    ordered = np.sort(times_s)
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > max_jump_s) + 1)
    return float(max(reversed(runs), key=len)[0])
