"""The BaseStation lines of a receiver's port 30003, in which callsign, velocity and position come apart."""

import asyncio
import math
import time
from dataclasses import dataclass
from typing import Final

from cdstream.live.sources import values
from cdstream.live.sources.pictures import (
    MAX_AIRCRAFT,
    TIMEOUT_S,
    Picture,
    Sighting,
    SourceError,
    no_connection,
)

# Under an empty sky, dump1090 and readsb send an empty line each minute.
SILENT_S: Final = 150.0
# Where each value stands in a line.
_ADDRESS, _CALLSIGN, _ALTITUDE, _SPEED, _TRACK, _LAT, _LON, _RATE = 4, *range(10, 17)
_ON_GROUND: Final = 21
# The kinds of line that say nothing of where an aircraft is. The first is the empty one.
_OTHER_KINDS: Final = frozenset(["", "SEL", "ID", "AIR", "STA", "CLK"])
_LONGEST_LINE_BYTES: Final = 1000
# Velocities are broadcast twice a second. One that is older than this may be from before a turn.
_VELOCITY_HOLDS_S: Final = 15.0
_FORGOTTEN_AFTER_S: Final = 300.0


@dataclass(slots=True)
class _Heard:
    time_s: float = -math.inf
    callsign: str | None = None
    velocity: tuple[float | None, ...] = ()
    velocity_s: float = -math.inf
    sighting: Sighting | None = None


class SbsLines:
    """Puts each aircraft's lines together. Their own times have no zone, so they are dated as they come."""

    def __init__(self) -> None:
        self._aircraft: dict[str, _Heard] = {}
        self._unended = b""
        self._has_lines = self._has_noise = False

    def take(self, data: bytes, now_s: float) -> None:
        *lines, self._unended = (self._unended + data).split(b"\n")
        if len(self._unended) > _LONGEST_LINE_BYTES:
            self._unended, self._has_noise = b"", True
        for line in lines:
            cells = line.decode("ascii", errors="replace").strip().split(",")
            if cells[0] == "MSG" and len(cells) > _RATE and (address := values.address(cells[_ADDRESS])):
                self._has_lines = True
                if address in self._aircraft or len(self._aircraft) < MAX_AIRCRAFT:
                    _hear(self._aircraft.setdefault(address, _Heard()), address, cells, now_s)
            elif cells[0] not in _OTHER_KINDS:
                self._has_noise = True

    def picture(self, now_s: float) -> Picture:
        """Raises `SourceError` if all that has come since the last one is noise."""
        is_noise = self._has_noise and not self._has_lines
        self._has_lines = self._has_noise = False
        if is_noise:
            raise SourceError("unreadable", "it sends no SBS lines; those are usually on port 30003")
        since_s = now_s - _FORGOTTEN_AFTER_S
        self._aircraft = {key: heard for key, heard in self._aircraft.items() if heard.time_s > since_s}
        heard = self._aircraft.values()
        return Picture(
            now_s, [each.sighting._replace(callsign=each.callsign) for each in heard if each.sighting]
        )


def _hear(heard: _Heard, address: str, cells: list[str], now_s: float) -> None:
    heard.time_s, heard.callsign = now_s, values.callsign(cells[_CALLSIGN]) or heard.callsign
    if cells[_SPEED]:
        # An H marks a value from satellites. That will do for a rate, but not for a pressure altitude.
        rate_fpm = values.rate_fpm(_number(cells[_RATE].removesuffix("H")))
        speed_kt, track_deg = (
            values.speed_kt(_number(cells[_SPEED])),
            values.track_deg(_number(cells[_TRACK])),
        )
        heard.velocity, heard.velocity_s = (speed_kt, track_deg, rate_fpm), now_s
    place = values.place(_number(cells[_LAT]), _number(cells[_LON]))
    altitude_ft = values.altitude_ft(_number(cells[_ALTITUDE]))
    on_ground = len(cells) > _ON_GROUND and cells[_ON_GROUND] in ("-1", "1")
    if place and (on_ground or altitude_ft is not None):
        is_recent = now_s - heard.velocity_s <= _VELOCITY_HOLDS_S
        speed_kt, track_deg, rate_fpm = heard.velocity if is_recent else (None, None, None)
        heard.sighting = Sighting(
            address, None, now_s, *place, altitude_ft, speed_kt, track_deg, rate_fpm, on_ground=on_ground
        )


def _number(cell: str) -> float | None:
    try:
        return float(cell)
    except ValueError:
        return None


class SbsSource:
    """A `Source`. It listens between looks too, since a line that waits would be dated wrongly."""

    def __init__(self, host: str, port: int) -> None:
        self.name = f"sbs://[{host}]:{port}" if ":" in host else f"sbs://{host}:{port}"
        self._host, self._port = host, port
        self._lines = SbsLines()
        self._listening: asyncio.Task[SourceError] | None = None

    async def look(self) -> Picture:
        if self._listening is None:
            self._listening = asyncio.create_task(self._listen(*await self._connect()))
            # So that a port which hangs up at once does not count as working.
            await asyncio.wait([self._listening], timeout=1.0)
        if self._listening.done():
            ended, self._listening = self._listening, None
            raise ended.result()
        return self._lines.picture(time.time())

    async def close(self) -> None:
        if self._listening:
            self._listening.cancel()
            await asyncio.wait([self._listening])

    async def _connect(self) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
        try:
            async with asyncio.timeout(TIMEOUT_S):
                return await asyncio.open_connection(self._host, self._port)
        except TimeoutError:
            raise SourceError("slow", f"no connection in {TIMEOUT_S:g} s") from None
        except (OSError, ValueError) as error:
            raise no_connection(error) from None

    async def _listen(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> SourceError:
        """Returns why it has ended."""
        try:
            while True:
                async with asyncio.timeout(SILENT_S):
                    data = await reader.read(2**16)
                if not data:
                    return SourceError("down", "it has closed the connection")
                self._lines.take(data, time.time())
        except TimeoutError:
            return SourceError("slow", f"it has sent nothing for {SILENT_S:g} s")
        except OSError as error:
            return SourceError("down", f"the connection broke: {error}")
        finally:
            writer.close()
