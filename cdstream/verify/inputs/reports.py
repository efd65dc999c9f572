"""A sector's position reports, and those of them that needed an answer and got none."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Final

from cdstream.verify.faults import stamp
from cdstream.verify.geometry.surface import Earth, Surface
from cdstream.verify.memory.heard import ENOUGH, Heard, Row
from cdstream.wire.reports import PositionReport
from cdstream.wire.values import MAX_ID_LENGTH

# An aircraft whose id is held by the plan of a later flight is followed under its id and this.
_MARK: Final = "*"


class Reports:
    """`add` them all, then `begin`, before the rest."""

    def __init__(self, surface: Surface) -> None:
        self.heard: dict[str, Heard] = {}
        self.unusable: list[tuple[str, str]] = []
        """The flights of those that should have been rejected, and what is wrong."""
        self._surface = surface
        self._rows: dict[str, list[Row]] = defaultdict(list)
        self._judged: dict[str, int] = {}
        self._marked: dict[str, str] = {}

    def add(self, event: PositionReport, issued_s: float) -> None:
        """One that was not rejected."""
        time_s = event.time.timestamp() if event.time else issued_s
        if (event.lat is not None) != (self._surface is Earth):
            detail = f"its position of {stamp(time_s)} is not of the sector's kind, and has no rejection"
            self.unusable.append((event.flight_id, detail))
            return
        row = Row(
            issued_s,
            time_s,
            *event.coordinates,
            event.altitude_ft,
            event.ground_speed_kt or 0.0,
            bool(event.on_ground),
        )
        self._rows[event.flight_id].append(row)

    def begin(self, answered_until_s: float) -> None:
        while self._rows:
            name, rows = self._rows.popitem()
            heard = self.heard[name] = Heard(self._surface, rows)
            self._judged[name] = heard.count_by(answered_until_s)
        self._marked = {marked(name): name for name in self.heard}

    def reporter(self, flight_id: str) -> str:
        """The id in the reports of the aircraft that messages call this."""
        return flight_id if flight_id in self.heard else self._marked.get(flight_id, flight_id)

    def of(self, flight_id: str) -> Heard | None:
        return self.heard.get(self.reporter(flight_id))

    def take(self, name: str, due_s: float, now_s: float = math.inf) -> range:
        """Those issued by `due_s` that have not been taken. Later ones up to `now_s` are passed over."""
        if not (heard := self.heard.get(name)):
            return range(0)
        first, self._judged[name] = self._judged[name], max(self._judged[name], heard.count_by(now_s))
        return range(first, heard.count_by(due_s))


def marked(flight_id: str) -> str:
    return flight_id[: MAX_ID_LENGTH - 1] + _MARK


def unanswered(heard: Heard, due: range, needs_answer: Callable[[int], bool]) -> Iterator[int]:
    """The last of the first reports in a row that are enough to be believed, and each need an answer."""
    last = due.start + ENOUGH - 1
    while last < due.stop:
        # From the last backwards, so that most reports are never looked at.
        row = range(last, last - ENOUGH, -1)
        spared = next((index for index in row if not needs_answer(index)), None)
        if spared is None and heard.flies[last - ENOUGH + 2 : last + 1].all():
            yield last
            return
        last = last + 1 if spared is None else spared + ENOUGH
