"""Files of ICAO messages in, flights with a version for each message out."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from itertools import pairwise
from typing import Final

from cdstream.errors import InputError
from cdstream.traffic.options import ReadOptions
from cdstream.traffic.plans.flights import Flight, Version
from cdstream.traffic.plans.icao.checks import doubts_about
from cdstream.traffic.plans.icao.filing import Filing, FlightState, Office
from cdstream.traffic.plans.icao.flying import fly
from cdstream.traffic.plans.icao.messages import START, TITLES, Message, plain_text, read_messages
from cdstream.traffic.plans.icao.routing import path_of
from cdstream.traffic.plans.navigation.navdata import NavData
from cdstream.traffic.plans.weather.wind import Wind, open_wind
from cdstream.traffic.tables.delimited import find_table
from cdstream.traffic.units import day_of
from cdstream.wire.rejections import EventError, Rejection
from cdstream.wire.text import InputFile, printable

# A round figure: European airports take from about 5 minutes to about 20.
TAXI_S: Final = 600
# An airline's briefing may have its flight plan on the last of many pages.
_LONGEST_BRIEFING_BYTES: Final = 2**20
_JSON: Final = re.compile(r'\s*(\{\s*"|\[\s*[{"])')


class IcaoReader:
    """Collects the messages of all files, then matches them to flights and flies their routes."""

    name = "ICAO messages"

    def __init__(self, options: ReadOptions, note: Callable[[str], None]) -> None:
        self._options, self._note = options, note
        self._read: list[Message | Rejection] = []

    def read(self, file: InputFile) -> list[str] | None:
        # JSON or a table may quote a message in one of its values, and is not read for that.
        if _JSON.match(file.head) or not _has_message(file) or find_table(file, self._options.columns):
            return None
        text = b"".join(file.blocks()).decode(errors="replace")
        self._read += read_messages(plain_text(text), file.name)
        return ["ICAO messages", "times in UTC"]

    def flights(self, tally: Counter[str]) -> Iterator[Flight | Rejection]:
        yield from (item for item in self._read if isinstance(item, Rejection))
        messages = [item for item in self._read if isinstance(item, Message)]
        tally.update(f"{message.title} messages" for message in messages if message.title not in TITLES)
        office = Office(self._options.day)
        yield from office.take([message for message in messages if message.title in TITLES])
        navdata = NavData(self._options.navdata, self._options.encoding)
        with open_wind(self._options.wind) if self._options.wind else nullcontext() as wind:
            model = _Model(navdata, wind)
            yield from self._flown(office.filings, model, tally)
        for remark in model.remarks():
            self._note(remark)

    def _flown(
        self, filings: list[Filing], model: "_Model", tally: Counter[str]
    ) -> Iterator[Flight | Rejection]:
        for filing in sorted(filings, key=lambda filing: filing.states[0].off_block_s):
            if self._options.day not in (None, day_of(filing.states[0].off_block_s)):
                tally["flights of other days"] += 1
                continue
            states = _without_repeats(filing.states)
            tally["messages that change nothing"] += len(filing.states) - len(states)
            versions = []
            for state, issued_at_s in zip(states, _issue_times_s(states, self._options.lead_s), strict=True):
                version = Version(None, issued_at_s, state.message.source, state.message.raw)
                try:
                    versions.append(version if state.cancelled else model.with_route(version, state))
                except EventError as error:
                    yield state.message.rejected(error)
            yield Flight(states[0].items.callsign or "", versions)


class _Model:
    """Flies filed routes, and remembers what it had to assume."""

    def __init__(self, navdata: NavData, wind: Wind | None) -> None:
        self._navdata, self._wind = navdata, wind
        self._shares_in_grid: list[float] = []
        self._procedures: dict[str, None] = {}

    def with_route(self, version: Version, state: FlightState) -> Version:
        path = path_of(state.items, self._navdata)
        try:
            flown = fly(path, _start_s(state), self._wind)
        except EventError:
            if path.gaps:
                raise EventError("invalid", path.gaps[0].problem, "route") from None
            raise
        self._procedures |= dict.fromkeys(path.procedures)
        self._shares_in_grid.append(flown.share_in_grid)
        remarks = doubts_about(flown.route, state.items, is_whole=path.known_nmi is None)
        return version._replace(
            route=flown.route, gaps=tuple(path.gaps), remarks=remarks, has_filed_levels=True
        )

    def remarks(self) -> Iterator[str]:
        if unreadable := self._navdata.unreadable:
            yield f"--navdata: lines passed over: {len(unreadable):,}, such as {unreadable[0]}"
        if not self._shares_in_grid:
            return
        yield f"ICAO messages: {TAXI_S // 60} minutes of taxiing, and the climb and descent, are modelled"
        if procedures := list(self._procedures):
            more = f" and {len(procedures) - 5:,} more" if procedures[5:] else ""
            listed = ", ".join(procedures[:5]) + more
            yield f"ICAO messages: taken for a SID or STAR, and flown direct: {listed}"
        if self._wind is None:
            yield "ICAO messages: the air is taken to be still; give the wind with --wind"
            return
        name, extent = self._wind.name, self._wind.extent
        if not any(self._shares_in_grid):
            raise InputError(f"{name}: no flight is within its grid ({extent})")
        remark = f"{name}: {extent}; Mach at {self._wind.temperature}"
        partly, wholly = sum(0 < share < 1 for share in self._shares_in_grid), self._shares_in_grid.count(0)
        if partly or wholly:
            remark += f"; still air outside it, for {partly:,} routes in part and {wholly:,} in whole"
        yield remark
        if unused := self._wind.unused:
            more = f" and {len(unused) - 1:,} more" if unused[1:] else ""
            yield f"--wind {printable(unused[0])}{more}: adds no time or level to the wind of the other files"


def _has_message(file: InputFile) -> bool:
    if START.search(plain_text(file.head)):
        return True
    return len(file.head) < file.size <= _LONGEST_BRIEFING_BYTES and b"(FPL-" in next(file.blocks())


def _start_s(state: FlightState) -> float:
    """A plan that is filed in the air gives the time at its first point."""
    return state.take_off_s or state.off_block_s + (0 if state.items.departure == "AFIL" else TAXI_S)


def _without_repeats(states: list[FlightState]) -> list[FlightState]:
    def meaning(state: FlightState) -> object:
        items = state.items
        return state.cancelled or (
            items.departure,
            items.route,
            items.destination,
            items.other,
            _start_s(state),
        )

    return [states[0], *(state for before, state in pairwise(states) if meaning(state) != meaning(before))]


def _issue_times_s(states: list[FlightState], lead_s: float) -> list[float]:
    """Filing times where there are any, and at least a second apart, so that each replaces the one before.

    Otherwise a DEP is issued at take-off. Any other message comes `lead_s` before the take-off, or before the
    one that it replaces if that is earlier: no flight is amended after it seemed to have left.
    """
    times_s = []
    for before, state in zip([states[0], *states], states, strict=False):
        assumed_s = state.take_off_s or min(_start_s(before), _start_s(state)) - lead_s
        times_s.append(state.filed_s or assumed_s)
    for at in reversed(range(len(states) - 1)):
        if states[at].filed_s is None:
            times_s[at] = min(times_s[at], times_s[at + 1] - 1)
    for at in range(1, len(states)):
        times_s[at] = max(times_s[at], times_s[at - 1] + 1)
    return times_s
