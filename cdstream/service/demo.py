"""The whole daemon on the in-memory transport, fed with made-up traffic on a fast clock."""

import asyncio
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from itertools import count
from typing import Final
from urllib.parse import urlsplit

from cdstream.service.daemon import Daemon
from cdstream.service.demo_sky import DemoSky
from cdstream.service.demo_traffic import SECTORS
from cdstream.service.http import http_server
from cdstream.service.lines import readable
from cdstream.service.memory import MemoryTransport
from cdstream.service.radar import Radar
from cdstream.service.settings import Settings, split_address

SPEED: Final = 10
"""How many times faster than real time the demo's clock runs."""
# A terminal that reads slower than the daemon answers misses the oldest lines beyond these.
_MESSAGES_KEPT: Final = 1000
_LINES_PER_REMINDER: Final = 20
_PAUSE_S: Final = 0.05
# Short, since the hundreds of rounds of the head start are all due at once.
_ANSWER_PAUSE_S: Final = 0.002


async def run_demo(settings: Settings, say: Callable[[str], None]) -> None:
    """Until cancelled. `say` is given each line for the terminal."""
    began, began_s = datetime.now(UTC).replace(microsecond=0), time.monotonic()

    def now() -> datetime:
        return began + timedelta(seconds=SPEED * (time.monotonic() - began_s))

    transport, radar, sky = MemoryTransport(keep=_MESSAGES_KEPT), Radar(now), DemoSky()
    # On the wall clock, the flights of the head start would be in the past, and so not planned.
    on_events = settings.model_copy(update={"clock": "event"})
    daemon = Daemon(SECTORS, transport, on_events, observers=[radar, sky], wall_clock=now)
    async with http_server(daemon, radar, settings) as url:
        wanted_port = split_address(settings.http)[1]
        if wanted_port and wanted_port != urlsplit(url).port:
            say(f"{settings.http} is in use, so the page is on another port.")
        await asyncio.gather(
            daemon.run(), _feed(transport, sky, began, now), _show_clearances(transport, url, say)
        )


async def _feed(
    transport: MemoryTransport, sky: DemoSky, began: datetime, now: Callable[[], datetime]
) -> None:
    for due, events in sky.rounds(began):
        await asyncio.sleep(max(0.0, (due - now()).total_seconds() / SPEED))
        for event in events:
            transport.send(event.to_json().encode(), event.sector)
        # On a slow machine the aircraft would otherwise fly on without clearances that were due long ago.
        await _until(lambda: transport.unanswered == 0, _ANSWER_PAUSE_S)


async def _show_clearances(transport: MemoryTransport, url: str, say: Callable[[str], None]) -> None:
    for lines in count():
        # The address would otherwise scroll out of sight.
        if lines % _LINES_PER_REMINDER == 0:
            say(f"--- Radar page: {url}/  ({SPEED} times real time; Ctrl-C stops) ---")
        await _until(lambda: bool(transport.clearances))
        say(readable(transport.clearances.popleft().value.decode()))


async def _until(is_true: Callable[[], bool], pause_s: float = _PAUSE_S) -> None:
    while not is_true():  # noqa: ASYNC110
        await asyncio.sleep(pause_s)
