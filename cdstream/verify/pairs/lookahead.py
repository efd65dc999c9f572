"""Tactical separation: whether the standing clearances keep apart, and out of areas, for `lookahead_s`."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Final

import numpy as np
import shapely

from cdstream.verify.faults import Check, Fault, stamp
from cdstream.verify.geometry.airspace import Airspace
from cdstream.verify.geometry.crowds import near_pairs
from cdstream.verify.geometry.least_distance import ROUNDING_FT, VERTICAL_FT
from cdstream.verify.geometry.pieces import UPPER_FT, Indices
from cdstream.verify.inputs.notices import BACKLOG_S, Notices
from cdstream.verify.inputs.reports import Reports
from cdstream.verify.memory.flights import AnyFlight, is_tactical
from cdstream.verify.tactical.predictions import Prediction, Samples

# The sector is looked at this often. What is wrong at two looks in a row has had its time to be mended.
_LOOK_S: Final = BACKLOG_S
# Head-on, the least distance is missed by up to 0.15 nmi with samples this far apart.
_SAMPLE_S: Final = 10.0
# Looks are worked out together for this much of the clock. A choice between memory and time.
_BATCH_S: Final = 600.0
# Without its reports, a flight's message says where it is for this long after it may have reported.
_FRESH_S: Final = 2 * _LOOK_S
# An aircraft is in an area if it is this far inside, and would be even if it were this early or late.
_AREA_NMI, _AREA_S = 0.1, 30.0


@dataclass(slots=True, eq=False)
class _Standing:
    """A cleared flight, for the looks from one time until before another."""

    flight: AnyFlight
    from_s: float
    until_s: float


class Lookahead:
    """Call `add` for each message, `advance` before each plan, and `check` at the end."""

    def __init__(self, airspace: Airspace, reports: Reports | None, notices: Notices) -> None:
        """`reports` is None if the events are unknown."""
        self._airspace, self._reports, self._notices = airspace, reports, notices
        self._ahead_s = np.arange(0.0, airspace.sector.lookahead_s + 1e-6, _SAMPLE_S)
        self._standing: list[_Standing] = []
        self._latest: dict[str, _Standing] = {}
        self._checked_s = -math.inf
        self._seen: dict[tuple[str, ...], tuple[float, bool]] = {}
        """What has been wrong: the last look at which it was, and whether it has been faulted."""

    def add(self, flight: AnyFlight) -> None:
        message, flown, now_s = flight.message, flight.trajectory, flight.message.issued_at.timestamp()
        if last := self._latest.pop(message.flight_id, None):
            last.until_s = min(last.until_s, now_s)
        if message.status == "cleared" and (is_tactical(message) or message.type == "clearance"):
            until_s = flown.exit_s + _FRESH_S
            if self._reports is None and is_tactical(message):
                until_s = max(now_s, flown.entry_s) + _FRESH_S
            standing = _Standing(flight, max(now_s, flown.entry_s - self._ahead_s[-1]), until_s)
            self._latest[message.flight_id] = standing
            self._standing.append(standing)

    def advance(self, now_s: float) -> list[Fault]:
        return self.check(now_s) if now_s > self._checked_s + _BATCH_S else []

    def check(self, now_s: float) -> list[Fault]:
        """The faults of the looks before that time."""
        faults: list[Fault] = []
        while (first_s := min((each.from_s for each in self._standing), default=math.inf)) < now_s:
            faults += self._check_until(min(first_s + _BATCH_S, now_s))
        self._checked_s = now_s
        return faults

    def _check_until(self, until_s: float) -> Iterator[Fault]:
        flights, parts = [], []
        for each in self._standing:
            looks_s = _LOOK_S * np.arange(
                math.ceil(each.from_s / _LOOK_S),
                math.ceil(min(each.until_s, until_s) / _LOOK_S),
                dtype=np.float64,
            )
            each.from_s = max(each.from_s, until_s)
            if len(looks_s):
                heard = self._reports.of(each.flight.message.flight_id) if self._reports else None
                flights.append(each.flight)
                parts.append(
                    Prediction(each.flight.trajectory, heard, self._airspace).samples(looks_s, self._ahead_s)
                )
        self._standing = [each for each in self._standing if each.from_s < each.until_s]
        self._latest = {name: each for name, each in self._latest.items() if each.from_s < each.until_s}
        if not parts:
            return
        samples = Samples(*(np.concatenate(column, axis=-1) for column in zip(*parts, strict=True)))
        owner = np.repeat(np.arange(len(parts)), [len(part.time_s) for part in parts])
        found = [*self._conflicts(samples, owner, flights), *self._entries(samples, owner, flights)]
        for look_s, check, names, number, detail in sorted(found):
            last_s, is_faulted = self._seen.get((check, *names), (-math.inf, False))
            if look_s - last_s == _LOOK_S and not is_faulted:
                is_faulted, message = True, flights[number].message
                yield Fault(
                    check, message.sector, message.flight_id, message.plan, f"as of {stamp(look_s)}, {detail}"
                )
            self._seen[check, *names] = look_s, is_faulted and look_s - last_s <= _BATCH_S

    def _conflicts(
        self, samples: Samples, owner: Indices, flights: list[AnyFlight]
    ) -> Iterator[tuple[float, Check, list[str], int, str]]:
        separation_nmi, low_ft, high_ft = (
            self._airspace.sector.separation_nmi,
            samples.low_ft,
            samples.high_ft,
        )
        moments = (
            samples.look_s / _LOOK_S * len(self._ahead_s) + (samples.time_s - samples.look_s) / _SAMPLE_S
        )
        points = self._airspace.surface.cartesian(samples.places)
        a, b, distance_nmi = near_pairs(moments, points, low_ft, separation_nmi, 2 * VERTICAL_FT)
        needed_ft = VERTICAL_FT * (1 + (np.minimum(low_ft[a], low_ft[b]) >= UPPER_FT))
        is_sure = np.maximum(high_ft[a] - low_ft[b], high_ft[b] - low_ft[a]) < needed_ft - 100
        is_sure &= distance_nmi + samples.error_nmi[a] + samples.error_nmi[b] < separation_nmi
        for one, other, nmi in zip(a[is_sure], b[is_sure], distance_nmi[is_sure], strict=True):
            earlier, later = sorted((owner[one], owner[other]))
            pair = flights[earlier].message, flights[later].message
            if any(map(is_tactical, pair)):
                where = f"{pair[0].flight_id} at FL{round(low_ft[one] / 100)}, {stamp(samples.time_s[one])}"
                names = sorted(each.flight_id for each in pair)
                yield (
                    samples.look_s[one],
                    "separation",
                    names,
                    later,
                    f"comes within {nmi:.1f} nmi of {where}",
                )

    def _entries(
        self, samples: Samples, owner: Indices, flights: list[AnyFlight]
    ) -> Iterator[tuple[float, Check, list[str], int, str]]:
        standing = [(area, -math.inf, math.inf) for area in self._airspace.restricted] + self._notices.periods
        for (area, footprint, closed_ft, opens_s, closes_s), known_s, replaced_s in standing:
            is_due = (known_s < samples.look_s) & (samples.look_s < replaced_s)
            is_due &= (opens_s + _AREA_S < samples.time_s) & (samples.time_s < closes_s - _AREA_S)
            is_due &= np.any(
                [
                    (floor + ROUNDING_FT < samples.low_ft) & (samples.high_ft < top - ROUNDING_FT)
                    for floor, top in closed_ft
                ],
                axis=0,
            )
            if not len(due := np.flatnonzero(is_due)):
                continue
            inside = shapely.contains_xy(
                footprint.grown_by(-_AREA_NMI), *footprint.charted(samples.places[:, due])
            )
            for row in due[inside]:
                if is_tactical(message := flights[owner[row]].message):
                    detail = f"it enters {area.id} at FL{round(samples.low_ft[row] / 100)}"
                    yield samples.look_s[row], "area", [message.flight_id, area.id], owner[row], detail
