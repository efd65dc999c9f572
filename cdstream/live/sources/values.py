"""A source's values, each None unless an aircraft could have it. One bad value spoils nothing else."""

import re
from typing import Final

from cdstream.wire.events import MAX_SPEED_KT, MAX_VERTICAL_FPM

# Receivers write "@" or "?" for a letter that they could not decode, and some transponders send only zeros.
_NAME: Final = re.compile(r"(?!0+$)[A-Z0-9][A-Z0-9_-]{1,15}")
# The mark is readsb's, for an address that ICAO has not given out.
_ADDRESS: Final = re.compile(r"~?[0-9A-F]{6}")


def within(value: object, low: float, high: float) -> float | None:
    if isinstance(value, int | float) and not isinstance(value, bool) and low <= value <= high:
        return float(value)
    return None


def place(lat: object, lon: object) -> tuple[float, float] | None:
    """Sources write 0, 0 for a place that they do not know."""
    lat, lon = within(lat, -90, 90), within(lon, -180, 180)
    return None if lat is None or lon is None or lat == lon == 0 else (lat, lon)


def altitude_ft(value: object) -> float | None:
    return within(value, -2000, 99_000)


def speed_kt(value: object) -> float | None:
    return within(value, 0, MAX_SPEED_KT)


def track_deg(value: object) -> float | None:
    return within(value, 0, 360)


def rate_fpm(value: object) -> float | None:
    return within(value, -MAX_VERTICAL_FPM, MAX_VERTICAL_FPM)


def callsign(value: object) -> str | None:
    return _matching(_NAME, value)


def address(value: object) -> str | None:
    return _matching(_ADDRESS, value)


def _matching(pattern: re.Pattern[str], value: object) -> str | None:
    match = pattern.fullmatch(value.strip().upper()) if isinstance(value, str) else None
    return match[0] if match else None
