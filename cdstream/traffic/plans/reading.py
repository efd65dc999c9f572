"""The one entry to the readers of flight plans."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import Protocol

from cdstream.traffic.options import ReadOptions
from cdstream.traffic.plans.eurocontrol import EurocontrolReader
from cdstream.traffic.plans.events import EventMaker
from cdstream.traffic.plans.flights import Flight
from cdstream.traffic.plans.icao.reading import IcaoReader
from cdstream.traffic.plans.remarks import Remarks
from cdstream.traffic.plans.simbrief import SimBriefReader
from cdstream.wire.arrivals import Arrival
from cdstream.wire.rejections import Rejection
from cdstream.wire.sector import Sector
from cdstream.wire.text import InputFile


class _FormatReader(Protocol):
    name: str

    def read(self, file: InputFile) -> list[str] | None:
        """Keeps what the file holds and says what was assumed. None if it has another format."""

    def flights(self, tally: Counter[str]) -> Iterator[Flight | Rejection]:
        """Called once, after the last file. Counts in `tally` what it leaves out."""


class PlanReader:
    """Reads filed plans of every format. A run has one: a flight may be amended in another file."""

    def __init__(
        self, sectors: Mapping[str, Sector] | None, options: ReadOptions, note: Callable[[str], None]
    ) -> None:
        self._sectors, self._options, self._note = sectors, options, note
        # A SimBrief plan holds an ICAO message too, so it is tried first.
        self._readers: list[_FormatReader] = [
            SimBriefReader(options),
            EurocontrolReader(options),
            IcaoReader(options, note),
        ]
        self._used: set[str] = set()

    def read(self, file: InputFile) -> list[str] | None:
        """Keeps the file's plans for `events`, and says what was assumed. None if it holds no plans."""
        for reader in self._readers:
            if (assumed := reader.read(file)) is not None:
                self._used.add(reader.name)
                return assumed
        return None

    def events(self) -> Iterator[Arrival | Rejection]:
        """Flight by flight, each event with its `issued_at`."""
        maker = EventMaker(self._sectors, self._options)
        for reader in (reader for reader in self._readers if reader.name in self._used):
            tally: Counter[str] = Counter()
            remarks = Remarks()
            counts = Counter({"flights": 0, "flight_plan": 0})
            for flight in reader.flights(tally):
                if isinstance(flight, Rejection):
                    counts["rejected"] += 1
                    yield flight
                    continue
                counts["flights"] += 1
                for item in maker.events(flight, tally, remarks):
                    counts[item.event.type if isinstance(item, Arrival) else "rejected"] += 1
                    yield item
            for line in remarks.lines():
                self._note(f"{reader.name}: {line}")
            self._note(_account(reader.name, counts, tally))
        if (self._options.wind or self._options.navdata) and IcaoReader.name not in self._used:
            self._note("--wind and --navdata are not used: these plans have their own positions and times")


def _account(name: str, counts: Counter[str], tally: Counter[str]) -> str:
    words = {"flight_plan": "flight plans", "cancel": "cancels"}
    parts = [f"{words.get(kind, kind)}: {count:,}" for kind, count in counts.items()]
    if left_out := ", ".join(f"{count:,} {reason}" for reason, count in tally.most_common() if count):
        parts.append(f"left out: {left_out}")
    return f"{name}: {'; '.join(parts)}"
