"""Pictures in, events out: who each aircraft is, what is new of it, and which sectors hear of that."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Final

import structlog

from cdstream.live.airspace import Surroundings
from cdstream.live.filed_routes import FiledRoutes, Use
from cdstream.live.sources.pictures import MAX_AIRCRAFT, Picture, Sighting
from cdstream.traffic.plans.icao.messages import Items
from cdstream.traffic.plans.navigation.navdata import NavData
from cdstream.wire.arrivals import Event
from cdstream.wire.events import Cancel
from cdstream.wire.reports import PositionReport
from cdstream.wire.sector import Sector

# Sources go on listing a place for minutes. By this age the altitude beside it is of another moment.
STALE_S: Final = 30.0
# Callsigns are broadcast every 5 s. An aircraft goes by its address if two have been missed.
CALLSIGN_WAIT_S: Final = 10.0
# A route that could not be used is tried again this often: the aircraft may have passed what was unknown.
REFILE_S: Final = 60.0

log = structlog.get_logger()


@dataclass(slots=True)
class _Aircraft:
    first_s: float
    last: Sighting
    id: str | None = None
    altitude_ft: float = 0.0
    """The last that was known, since aircraft on the ground send none."""
    sectors: tuple[str, ...] = ()
    """Those that had its last report."""
    filed: Items | None = None
    filed_s: float = -math.inf
    use: Use | None = None
    planned_in: tuple[str, ...] = ()


class Sky:
    """The aircraft in and near the sectors. It forgets one when the planner gives it up."""

    def __init__(self, sectors: Mapping[str, Sector], navdata: NavData) -> None:
        self._surroundings, self._routes = Surroundings(sectors), FiledRoutes(sectors, navdata)
        self._silence_s = max(STALE_S, *(sector.silence_s for sector in sectors.values()))
        self._aircraft: dict[str, _Aircraft] = {}
        self._ids: set[str | None] = set()

    def __len__(self) -> int:
        return len(self._aircraft)

    def uses_of_plans(self) -> Counter[Use]:
        return Counter(each.use for each in self._aircraft.values() if each.use)

    def clear(self) -> None:
        self._aircraft.clear()
        self._ids.clear()

    def events(self, picture: Picture) -> list[Event]:
        """All are issued at the picture's time, so that the planner may take them together."""
        now = _time(picture.time_s)
        events = list(self._forget_the_silent(now))
        recent = [each for each in picture.sightings if picture.time_s - each.time_s <= STALE_S]
        for sighting, sectors in zip(recent, self._surroundings.near(recent), strict=True):
            known = self._aircraft.get(sighting.address)
            if known is None and sectors and len(self) < MAX_AIRCRAFT:
                known = self._aircraft[sighting.address] = _Aircraft(sighting.time_s, sighting)
            elif not (known and sectors and _is_new(sighting, known.last)):
                continue
            known.last = sighting
            events += self._news(known, sectors, now)
        return events

    def _forget_the_silent(self, now: datetime) -> Iterator[Event]:
        since_s = now.timestamp() - self._silence_s
        for address in [key for key, each in self._aircraft.items() if each.last.time_s < since_s]:
            aircraft = self._aircraft.pop(address)
            self._ids.discard(aircraft.id)
            # The planner drops a silent aircraft by itself, but would fly a flight plan to its end.
            yield from _cancels(aircraft.id, aircraft.planned_in, now)

    def _news(self, aircraft: _Aircraft, sectors: list[str], now: datetime) -> Iterator[Event]:
        sighting = aircraft.last
        if (flight_id := self._id_for(aircraft)) is None:
            return
        if flight_id != aircraft.id:
            # Or it would be in conflict with itself under its old id.
            yield from _cancels(aircraft.id, aircraft.sectors, now)
            self._ids.discard(aircraft.id)
            self._ids.add(flight_id)
        aircraft.id, aircraft.sectors = flight_id, tuple(sectors)
        if sighting.altitude_ft is not None:
            aircraft.altitude_ft = sighting.altitude_ft
        yield from self._plans(aircraft, flight_id, now)
        for sector in sectors:
            yield PositionReport(
                sector=sector,
                flight_id=flight_id,
                issued_at=now,
                time=_time(sighting.time_s),
                lat=sighting.lat,
                lon=sighting.lon,
                altitude_ft=aircraft.altitude_ft,
                ground_speed_kt=sighting.ground_speed_kt,
                track_deg=sighting.track_deg,
                vertical_rate_fpm=sighting.vertical_rate_fpm,
                selected_altitude_ft=sighting.selected_altitude_ft,
                on_ground=sighting.on_ground,
            )

    def _id_for(self, aircraft: _Aircraft) -> str | None:
        """Its callsign, unless another has that. One that changes in the air is more likely garbled."""
        sighting = aircraft.last
        if aircraft.id not in (None, sighting.address) and not sighting.on_ground:
            return aircraft.id
        if sighting.callsign and (sighting.callsign == aircraft.id or sighting.callsign not in self._ids):
            return sighting.callsign
        is_early = not sighting.callsign and sighting.time_s < aircraft.first_s + CALLSIGN_WAIT_S
        return aircraft.id or (None if is_early else sighting.address)

    def _plans(self, aircraft: _Aircraft, flight_id: str, now: datetime) -> Iterator[Event]:
        sighting, now_s = aircraft.last, now.timestamp()
        items = None if sighting.on_ground else sighting.filed
        is_due = items and aircraft.use != "used" and now_s >= aircraft.filed_s + REFILE_S
        if items == aircraft.filed and not is_due:
            return
        filed = self._routes.file(flight_id, items, sighting, now_s) if items else None
        if filed and filed.problem and items != aircraft.filed:
            log.debug("flight plan not used", flight=flight_id, cause=filed.problem)
        before, plans = aircraft.planned_in, filed.plans if filed else ()
        aircraft.filed, aircraft.filed_s, aircraft.use = items, now_s, filed.use if filed else None
        aircraft.planned_in = tuple(plan.sector for plan in plans)
        yield from _cancels(flight_id, tuple(each for each in before if each not in aircraft.planned_in), now)
        yield from plans


def _is_new(sighting: Sighting, last: Sighting) -> bool:
    """A place that is repeated under a new time would tell the planner that the aircraft has stopped."""
    has_moved = (sighting.lat, sighting.lon, sighting.on_ground) != (last.lat, last.lon, last.on_ground)
    return has_moved and sighting.time_s > last.time_s


def _cancels(flight_id: str | None, sectors: tuple[str, ...], now: datetime) -> list[Cancel]:
    return [Cancel(sector=sector, flight_id=flight_id, issued_at=now) for sector in sectors if flight_id]


def _time(time_s: float) -> datetime:
    return datetime.fromtimestamp(time_s, UTC)
