"""Follows one sector's messages in order, and finds every broken promise or rule."""

import math
from array import array
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cdstream.verify import rules
from cdstream.verify.airspace import Airspace
from cdstream.verify.answers import Questions, describes
from cdstream.verify.approach import PRECISION_NMI, Indices, approaches
from cdstream.verify.faults import Fault, Finding
from cdstream.verify.surface import Floats, Surface, surface_of
from cdstream.verify.tracks import Track, published_track
from cdstream.wire.clearances import ArcLeg, Clearance
from cdstream.wire.events import Event, Release
from cdstream.wire.sector import Sector

FORGOTTEN_AFTER_S: Final = 3600.0
_NEAR_SHARE: Final = 1.2
"""Pairs within this share of the minimum are measured, to report the least separation."""


class Meeting(NamedTuple):
    """Two flights that were cleared together, at their closest. `flight_id` was cleared last."""

    flight_id: str
    plan: int
    other: str
    distance_nmi: float
    time_s: float


@dataclass
class _Level:
    """Every clearance ever given on a level, with the span of plans in which it held."""

    tracks: "array[float]" = field(default_factory=lambda: array("d"))
    names: list[tuple[str, int]] = field(default_factory=list)
    given: list[float] = field(default_factory=list)
    replaced: list[float] = field(default_factory=list)

    def add(self, clearance: Clearance, track: Track, step: int) -> int:
        self.tracks.extend(track)
        self.names.append((clearance.flight_id, clearance.plan))
        self.given.append(step)
        self.replaced.append(math.inf)
        return len(self.names) - 1

    def meetings(self, surface: Surface, within_nmi: float) -> Iterator[Meeting]:
        given: Floats = np.array(self.given)
        replaced: Floats = np.array(self.replaced)

        def held_together(a: Indices, b: Indices) -> NDArray[np.bool_]:
            return np.maximum(given[a], given[b]) < np.minimum(replaced[a], replaced[b])

        tracks = np.reshape(self.tracks, (-1, len(Track._fields)))
        for batch in approaches(surface, tracks, within_nmi, held_together):
            for a, b, distance_nmi, time_s in zip(*(column.tolist() for column in batch), strict=True):
                (flight_id, plan), (other, _) = self.names[max(a, b)], self.names[min(a, b)]
                yield Meeting(flight_id, plan, other, distance_nmi, time_s)


class _Flight(NamedTuple):
    clearance: Clearance
    release: Release | None
    exit_s: float
    row: int | None
    """Its place among the tracks of its level, if cleared."""


class Audit:
    """Give it each message with `take`, then call `finish`. `questions` is None if the events are unknown."""

    def __init__(self, sector: Sector, questions: Questions | None) -> None:
        self.faults: list[Fault] = []
        self.plans = 0
        self.least_separation_nmi = math.inf
        self._sector = sector
        self._questions = questions
        self._airspace = Airspace(sector)
        self._levels: dict[int, _Level] = defaultdict(_Level)
        self._flights: dict[str, _Flight] = {}
        self._last: Clearance | None = None
        self._mid_stream = False

    def take(self, clearance: Clearance) -> None:
        if self._last is None:
            self._mid_stream = clearance.plan > 1
            if self._mid_stream and self._questions:
                self._questions.excuse_until(clearance.issued_at)
        findings = [*self._check_plan(clearance), *_check_form(clearance, self._sector)]
        if not any(check == "message" for check, _ in findings):
            findings += self._follow(clearance)
        where = clearance.sector, clearance.flight_id, clearance.plan
        self.faults += [Fault(check, *where, detail) for check, detail in findings]

    def finish(self) -> None:
        sector = self._sector
        for level, cleared in self._levels.items():
            for met in cleared.meetings(surface_of(sector.boundary[0]), _NEAR_SHARE * sector.separation_nmi):
                self.least_separation_nmi = min(self.least_separation_nmi, met.distance_nmi)
                if met.distance_nmi < sector.separation_nmi - PRECISION_NMI:
                    when = _stamp(datetime.fromtimestamp(met.time_s, UTC))
                    detail = f"comes within {met.distance_nmi:.3f} nmi of {met.other} at FL{level}, {when}"
                    self.faults.append(Fault("separation", sector.id, met.flight_id, met.plan, detail))
        for event, issued_at, _ in self._questions.unanswered() if self._questions else ():
            detail = f"the {event.type} of {_stamp(issued_at)} has no clearance and no rejection"
            self.faults.append(Fault("answer", sector.id, event.flight_id, None, detail))

    def _check_plan(self, clearance: Clearance) -> Iterator[Finding]:
        last, self._last = self._last, clearance
        self.plans += last is None or clearance.plan != last.plan
        if last and clearance.plan < last.plan:
            yield "order", f"plan {clearance.plan} follows plan {last.plan}"
        elif last and clearance.issued_at < last.issued_at:
            yield (
                "order",
                f"the clock goes back from {_stamp(last.issued_at)} to {_stamp(clearance.issued_at)}",
            )

    def _follow(self, clearance: Clearance) -> Iterator[Finding]:
        before = self._flights.get(clearance.flight_id)
        if before and clearance.revision == 1 and _may_be_forgotten(before, clearance):
            before = None
        expected = before.clearance.revision + 1 if before else 1
        if clearance.revision != expected and (before or not self._mid_stream):
            yield "order", f"revision {clearance.revision} comes where {expected} is due"
        if before and before.row is not None and before.clearance.level is not None:
            self._levels[before.clearance.level].replaced[before.row] = self.plans

        event = self._event_for(clearance, before)
        if event is None:
            yield from self._check_unprompted(clearance, before)
        release = self._release_of(clearance, event, before)
        stated_s = (release or clearance).time_uncertainty_s
        track = published_track(clearance, self._sector.time_uncertainty_s if stated_s is None else stated_s)

        row = None
        if (level := clearance.level) is not None:
            yield from rules.check_leg(clearance, track)
            yield from rules.check_turn(clearance, self._sector, release)
            yield from rules.check_level(clearance, level, self._sector, release)
            yield from rules.check_airspace(clearance, level, track, self._airspace)
            row = self._levels[level].add(clearance, track, self.plans)
        self._flights[clearance.flight_id] = _Flight(clearance, release, track.end_s, row)

    def _event_for(self, clearance: Clearance, before: _Flight | None) -> Event | None:
        if self._questions is None or clearance.amended:
            return None
        old = before.clearance if before else None
        retried = old and old.status == "unresolved" and describes(clearance, old)
        return self._questions.answered_by(
            clearance, needs_one=not retried or clearance.status == "cancelled"
        )

    @staticmethod
    def _release_of(clearance: Clearance, event: Event | None, before: _Flight | None) -> Release | None:
        if event is not None:
            return event if isinstance(event, Release) else None
        return before.release if before and describes(clearance, before.clearance) else None

    def _check_unprompted(self, clearance: Clearance, before: _Flight | None) -> Iterator[Finding]:
        """A message that, as far as can be told, no event of the flight's own asked for."""
        if self._questions is None and not clearance.amended:
            return
        if before is None:
            if not self._mid_stream:
                yield "answer", "no event asked for this message"
            return
        old = before.clearance
        if "cancelled" in (old.status, clearance.status) or not describes(clearance, old):
            yield "answer", "no event asked for this change to the flight"
        elif old.status == "cleared" and not (clearance.reason and clearance.reason.kind == "reconfigured"):
            ahead_s = (old.entry_time - clearance.issued_at).total_seconds()
            if clearance.status != "cleared":
                yield "stability", "its clearance was taken away"
            elif ahead_s <= self._sector.freeze_s:
                yield "stability", f"amended {ahead_s:.0f} s before entry, when it was frozen"
            elif not clearance.amended:
                yield "stability", "changed without an event of its own, but not marked as amended"


def _check_form(clearance: Clearance, sector: Sector) -> Iterator[Finding]:
    """What must hold before a message can be flown at all."""
    cleared, leg = clearance.status == "cleared", clearance.leg
    for name in "level", "leg", "exit_time":
        if (getattr(clearance, name) is not None) != cleared:
            yield "message", f"it is {clearance.status}, but has {'no' if cleared else 'a'} {name}"
    positions = [clearance.entry, clearance.exit, *([leg.center] if isinstance(leg, ArcLeg) else [])]
    if any(type(position) is not type(sector.boundary[0]) for position in positions):
        yield "message", "its positions are not of the sector's kind"
    sizes = [clearance.speed_kt, *([leg.length_nmi] if leg else [])]
    sizes += [leg.radius_nmi, leg.angle_deg] if isinstance(leg, ArcLeg) else []
    if not all(1e-9 < size < math.inf for size in sizes):
        yield "message", "its speed, length, radius or angle is not a positive number"
    if not 0 <= (clearance.time_uncertainty_s or 0) <= 86400:
        yield "message", "its time_uncertainty_s is out of range"


def _may_be_forgotten(flight: _Flight, clearance: Clearance) -> bool:
    return clearance.issued_at.timestamp() >= flight.exit_s + FORGOTTEN_AFTER_S - rules.TIME_TOLERANCE_S


def _stamp(time: datetime) -> str:
    return time.isoformat(timespec="seconds").replace("+00:00", "Z")
