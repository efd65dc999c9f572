"""The `aircraft.json` of readsb and dump1090, as readsb's README-json.md has it."""

from typing import Any

from cdstream.live.sources import values
from cdstream.live.sources.pictures import Picture, Sighting, SourceError
from cdstream.traffic.units import PLAUSIBLE_TIMES_S


def read_aircraft_json(document: dict[str, Any]) -> Picture | None:
    """None if the document has another format."""
    # Aggregators have the same rows under `ac`, and count `now` in milliseconds.
    rows = document.get("aircraft", document.get("ac"))
    if not isinstance(rows, list):
        return None
    earliest_s, latest_s = PLAUSIBLE_TIMES_S
    if (now := values.within(document.get("now"), earliest_s, 1000 * latest_s)) is None:
        raise SourceError("unreadable", "its `now` is not a time since 1970: is the receiver's clock set?")
    now_s = now / 1000 if now > latest_s else now
    sightings = (_sighting(row, now_s) for row in rows if isinstance(row, dict))
    return Picture(now_s, list(filter(None, sightings)))


def _sighting(row: dict[str, Any], now_s: float) -> Sighting | None:
    def first(*keys: str) -> Any:
        """The last key of each list is dump1090-mutability's."""
        return next((row[key] for key in keys if row.get(key) is not None), None)

    address, place = values.address(row.get("hex")), values.place(row.get("lat"), row.get("lon"))
    altitude, age_s = first("alt_baro", "altitude"), values.within(row.get("seen_pos", 0), 0, now_s)
    altitude_ft, on_ground = values.altitude_ft(altitude), altitude == "ground"
    if not address or not place or age_s is None or (altitude_ft is None and not on_ground):
        return None
    return Sighting(
        address,
        values.callsign(row.get("flight")),
        now_s - age_s,
        *place,
        altitude_ft,
        values.speed_kt(first("gs", "speed")),
        values.track_deg(row.get("track")),
        values.rate_fpm(first("baro_rate", "geom_rate", "vert_rate")),
        values.altitude_ft(first("nav_altitude_mcp", "nav_altitude_fms")),
        on_ground,
    )
