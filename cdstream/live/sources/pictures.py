"""What every source gives: one picture of the sky after another, or the reason why it cannot."""

import os
from collections.abc import Sequence
from typing import Final, Literal, NamedTuple, Protocol, TypeAlias

from cdstream.traffic.plans.icao.messages import Items

Trouble: TypeAlias = Literal["down", "slow", "unreadable", "huge", "repeating"]

# Over twice what the whole world has in the air at once.
MAX_AIRCRAFT: Final = 50_000
# A source that takes longer has missed several of its own updates.
TIMEOUT_S: Final = 20.0


class SourceError(Exception):
    """A passing failure. Its text is shown and logged, so it quotes nothing that the source has sent."""

    def __init__(self, trouble: Trouble, text: str, wait_s: float = 0.0) -> None:
        super().__init__(text)
        self.trouble = trouble
        self.wait_s = wait_s
        """How long the source has asked to be left alone."""


def no_connection(error: Exception) -> SourceError:
    """For a refusal, asyncio's own words are only that the call failed."""
    code = error.errno if isinstance(error, ConnectionError) else None
    return SourceError("down", f"cannot connect: {os.strerror(code) if code else error}")


class Sighting(NamedTuple):
    """An aircraft's last known place. The fields from `lat` to `on_ground` are those of a position report."""

    address: str
    """What the source tells aircraft apart by."""
    callsign: str | None
    time_s: float
    lat: float
    lon: float
    altitude_ft: float | None
    """None only on the ground."""
    ground_speed_kt: float | None = None
    track_deg: float | None = None
    vertical_rate_fpm: float | None = None
    selected_altitude_ft: float | None = None
    on_ground: bool | None = None
    filed: Items | None = None


class Picture(NamedTuple):
    """The aircraft that a source knows of at one time, by its own clock."""

    time_s: float
    sightings: Sequence[Sighting]
    wait_s: float = 0.0
    """How long the source wants to be left alone before the next look."""


class Source(Protocol):
    """It connects when it is looked at, and again after any failure."""

    name: str
    """For the page, the log and the metrics, and so without a password or a query."""

    async def look(self) -> Picture:
        """Raises `SourceError`."""

    async def close(self) -> None: ...
