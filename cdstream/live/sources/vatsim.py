"""VATSIM's data, version 3. A member's `name` and `cid`, and the free text of `remarks`, are never read."""

import re
from datetime import datetime
from typing import Any, Final

from cdstream.live.sources import values
from cdstream.live.sources.pictures import Picture, Sighting, SourceError
from cdstream.traffic.levels import HIGHEST_AERODROME_FT
from cdstream.traffic.plans.icao.messages import MAX_MESSAGE_LENGTH, Items, plain_text
from cdstream.traffic.units import PLAUSIBLE_TIMES_S

# VATSIM makes the data anew this often.
PERIOD_S: Final = 15.0
_STANDARD_HPA: Final = 1013.25
_FT_PER_HPA: Final = 27.0
# The lowest and the highest pressure ever measured at sea level.
_PRESSURES_HPA: Final = (870, 1085)
# The data have no flag for the ground. Aircraft taxi slower than this.
_FLYING_KT: Final = 50.0
# An airliner's, for the many plans that give no speed. The planner soon has the real one from reports.
_USUAL_KT: Final = 450
# Pilots write 350 for FL350, and nobody files for under 1,000 ft.
_LEAST_FILED_FT: Final = 1000


def read_vatsim(document: dict[str, Any]) -> Picture | None:
    """None if the document has another format."""
    general, pilots = document.get("general"), document.get("pilots")
    if not isinstance(general, dict) or not isinstance(pilots, list):
        return None
    if (now_s := _time_s(general.get("update_timestamp"))) is None:
        raise SourceError("unreadable", "its `update_timestamp` is not a time", PERIOD_S)
    sightings = (_sighting(pilot, now_s) for pilot in pilots if isinstance(pilot, dict))
    return Picture(now_s, list(filter(None, sightings)), PERIOD_S)


def _sighting(pilot: dict[str, Any], now_s: float) -> Sighting | None:
    """Without a track: `heading` is off by the wind's drift, so the planner does better with positions."""
    callsign, time_s = values.callsign(pilot.get("callsign")), _time_s(pilot.get("last_updated"))
    place = values.place(pilot.get("latitude"), pilot.get("longitude"))
    true_ft, speed_kt = values.altitude_ft(pilot.get("altitude")), values.speed_kt(pilot.get("groundspeed"))
    if not callsign or not place or time_s is None or true_ft is None:
        return None
    pressure_hpa = values.within(pilot.get("qnh_mb"), *_PRESSURES_HPA) or _STANDARD_HPA
    altitude_ft = values.altitude_ft(round(true_ft - _FT_PER_HPA * (pressure_hpa - _STANDARD_HPA)))
    if altitude_ft is None:
        return None
    plan = pilot.get("flight_plan")
    return Sighting(
        callsign,
        callsign,
        min(time_s, now_s),
        *place,
        altitude_ft,
        speed_kt,
        on_ground=speed_kt is not None and speed_kt < _FLYING_KT and true_ft <= HIGHEST_AERODROME_FT,
        filed=_filed(plan) if isinstance(plan, dict) else None,
    )


def _filed(plan: dict[str, Any]) -> Items:
    """As the items of an ICAO flight plan, whose reader judges them."""

    def text(key: str) -> str:
        return plain_text(str(plan.get(key) or "")[:MAX_MESSAGE_LENGTH]).strip()

    # Controllers put a plus before a route that they have amended.
    route = text("route").lstrip("+")
    speed = re.fullmatch(r"[1-9]\d{1,3}", text("cruise_tas"), re.ASCII)
    if altitude := re.fullmatch(r"(?:FL?)?(\d{2,5})", text("altitude"), re.ASCII):
        level = int(altitude[1]) // (100 if int(altitude[1]) >= _LEAST_FILED_FT else 1)
        route = f"N{int(speed[0]) if speed else _USUAL_KT:04}F{level:03} {route}"
    elapsed = re.fullmatch(r"(\d\d)(\d\d)", text("enroute_time"), re.ASCII)
    return Items(
        departure=text("departure"),
        route=route,
        destination=text("arrival"),
        elapsed_s=3600 * int(elapsed[1]) + 60 * int(elapsed[2]) if elapsed else None,
    )


def _time_s(value: object) -> float | None:
    try:
        time = datetime.fromisoformat(str(value))
    except ValueError:
        return None
    return values.within(time.timestamp(), *PLAUSIBLE_TIMES_S) if time.tzinfo else None
