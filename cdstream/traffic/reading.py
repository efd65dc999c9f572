"""The one way in for files of traffic, whatever their format."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Final

from cdstream.traffic.files.folders import FileReader, Progress
from cdstream.traffic.options import ReadOptions
from cdstream.wire.arrivals import Arrival, flight_id_of
from cdstream.wire.events import Cancel, Request, start_time
from cdstream.wire.rejections import Rejection
from cdstream.wire.reports import AreaNotice, PositionReport, Unable
from cdstream.wire.sector import Sector

_EPOCH: Final = datetime.fromtimestamp(0, UTC)
# An undated event that starts more than this before the last one of its id is another flight.
_SAME_FLIGHT: Final = timedelta(hours=1)


@dataclass(frozen=True)
class Traffic:
    """All that the files of one run hold."""

    arrivals: list[Arrival]
    """In the order of issue. Each has `event.issued_at` or `received_at`."""
    rejections: list[Rejection]
    """The lines and rows that could not be read."""
    notes: list[str]
    """What was assumed and what was dropped, a line each."""


def read_traffic(
    paths: Sequence[Path],
    sectors: Mapping[str, Sector] | None,
    options: ReadOptions | None = None,
    progress: Progress | None = None,
) -> Traffic:
    """Everything at once. For streams that may be too long to hold, see `stream_traffic`."""
    notes: list[str] = []
    read = list(stream_traffic(paths, sectors, options or ReadOptions(), notes.append, progress))
    arrivals = [item for item in read if isinstance(item, Arrival)]
    arrivals.sort(key=lambda arrival: arrival.event.issued_at or arrival.received_at or _EPOCH)
    return Traffic(arrivals, [item for item in read if isinstance(item, Rejection)], notes)


def stream_traffic(
    paths: Sequence[Path],
    sectors: Mapping[str, Sector] | None,
    options: ReadOptions,
    note: Callable[[str], None],
    progress: Progress | None = None,
) -> Iterator[Arrival | Rejection]:
    """In the order of the files, each arrival with `event.issued_at` or `received_at`.

    Filed plans and recorded tracks come last, because one flight may run through several files.
    Raises an `InputError` if a file that is named cannot be read, or if there is nothing at all.
    """
    issued_at, lead = _EPOCH, timedelta(seconds=options.lead_s)
    dated_by_us: dict[tuple[str, str | None], datetime] = {}
    # A notice with no dated event before it takes the time of the first one after it.
    leading_notices: list[Arrival] = []
    for item in FileReader(sectors, options, note).read(paths, progress or (lambda done, total: None)):
        if isinstance(item, Rejection):
            yield item
            continue
        event = item.event
        flight = event.sector, flight_id_of(event)
        if event.issued_at:
            issued_at = event.issued_at
        elif isinstance(event, Request):
            issued_at, before = start_time(event) - lead, dated_by_us.get(flight, _EPOCH)
            # An update to an earlier start still follows what it updates.
            if before - _SAME_FLIGHT < issued_at < before:
                issued_at = before
            dated_by_us[flight] = issued_at
        elif isinstance(event, Cancel | Unable):
            # The event before it may be about an earlier flight; a cancel still follows its own flight.
            issued_at = max(issued_at, dated_by_us.pop(flight, _EPOCH))
        elif isinstance(event, PositionReport):
            issued_at = event.time or issued_at
        elif isinstance(event, AreaNotice) and issued_at == _EPOCH:
            leading_notices.append(item)
            continue
        if issued_at != _EPOCH:
            yield from (replace(notice, received_at=issued_at) for notice in leading_notices)
            leading_notices.clear()
        yield item if event.issued_at else replace(item, received_at=issued_at)
    yield from (replace(notice, received_at=issued_at) for notice in leading_notices)
