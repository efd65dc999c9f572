"""The one way in for files of traffic, whatever their format."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Final, TypeAlias

from cdstream.traffic.options import ReadOptions
from cdstream.wire.arrivals import Arrival, read_arrival
from cdstream.wire.events import Release
from cdstream.wire.rejections import Rejection, Source
from cdstream.wire.sector import Sector
from cdstream.wire.text import InputFile

Progress: TypeAlias = Callable[[int, int], None]
"""Told how much is done, of how much."""

_EPOCH: Final = datetime.fromtimestamp(0, UTC)


@dataclass(frozen=True)
class Traffic:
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
    """In the order of the files, each arrival with `event.issued_at` or `received_at`."""
    issued_at, lead = _EPOCH, timedelta(seconds=options.lead_s)
    for item in _read_files(paths, options):
        if isinstance(item, Rejection):
            yield item
            continue
        event = item.event
        issued_at = event.issued_at or (event.entry_time - lead if isinstance(event, Release) else issued_at)
        yield item if event.issued_at else replace(item, received_at=issued_at)


def _read_files(paths: Sequence[Path], options: ReadOptions) -> Iterator[Arrival | Rejection]:
    for path in paths:
        for line, raw in InputFile(path, options.encoding, options.max_expanded_mb).json_records():
            yield read_arrival(raw, Source(file=str(path), line=line))
