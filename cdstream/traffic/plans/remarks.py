"""What is said about single flights, gathered into a line for each kind."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Final

_FLIGHTS_NAMED: Final = 20


class Remarks:
    """A flight counts once for each kind, however many versions it has."""

    def __init__(self) -> None:
        self._by_kind: defaultdict[str, dict[str, str]] = defaultdict(dict)

    def add(self, flight_id: str, remarks: Mapping[str, str]) -> None:
        for kind, particulars in remarks.items():
            self._by_kind[kind][flight_id] = particulars

    def lines(self) -> Iterator[str]:
        for kind, flights in self._by_kind.items():
            named = [f"{flight_id} ({particulars})" for flight_id, particulars in flights.items()]
            more = f" and {len(named) - _FLIGHTS_NAMED:,} more" if named[_FLIGHTS_NAMED:] else ""
            count = f"{len(named):,} flights" if named[1:] else "1 flight"
            line = f"{kind}, for {count}: {', '.join(named[:_FLIGHTS_NAMED])}{more}"
            yield line if line.isprintable() else ascii(line)[1:-1]
