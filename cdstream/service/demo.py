"""The whole daemon on the in-memory transport, fed with made-up traffic on a fast clock."""

import asyncio
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from itertools import count
from typing import Final

from cdstream.service.daemon import Daemon
from cdstream.service.demo_traffic import SECTORS, demo_events
from cdstream.service.http import build_app, listening
from cdstream.service.lines import readable
from cdstream.service.memory import MemoryTransport
from cdstream.service.radar import Radar
from cdstream.service.settings import Settings, split_address

SPEED: Final = 10
HEAD_START: Final = timedelta(minutes=32)
"""The traffic began this long ago, so that the sky is full from the first moment."""
MAX_BACKLOG: Final = 50
LINES_PER_REMINDER: Final = 20
_PAUSE_S: Final = 0.05


async def run_demo(settings: Settings, say: Callable[[str], None]) -> None:
    """Until cancelled. `say` is given each line for the terminal."""
    began, began_s = datetime.now(UTC).replace(microsecond=0), time.monotonic()

    def now() -> datetime:
        return began + timedelta(seconds=SPEED * (time.monotonic() - began_s))

    transport, radar = MemoryTransport(keep=1000), Radar(now)
    # On the wall clock, the flights of the head start would be in the past, and so not planned.
    on_events = settings.model_copy(update={"clock": "event"})
    daemon = Daemon(SECTORS, transport, on_events, observers=[radar], wall_clock=now)
    app = build_app(daemon)
    radar.add_routes(app)
    async with listening(app, settings.http, or_any_port="http" not in settings.model_fields_set) as url:
        if split_address(settings.http)[1] not in (0, int(url.rpartition(":")[2])):
            say(f"{settings.http} is in use, so the page is on another port.")
        await asyncio.gather(
            daemon.run(), _feed(transport, began - HEAD_START, now), _show_clearances(transport, url, say)
        )


async def _feed(transport: MemoryTransport, start: datetime, now: Callable[[], datetime]) -> None:
    for issued_at, event in demo_events(start):
        await asyncio.sleep(max(0.0, (issued_at - now()).total_seconds() / SPEED))
        while transport.backlog >= MAX_BACKLOG:  # noqa: ASYNC110
            await asyncio.sleep(_PAUSE_S)
        transport.send(event.to_json().encode(), event.sector)


async def _show_clearances(transport: MemoryTransport, url: str, say: Callable[[str], None]) -> None:
    for lines in count():
        # The address would otherwise scroll out of sight.
        if lines % LINES_PER_REMINDER == 0:
            say(f"--- Radar page: {url}/  ({SPEED} times real time; Ctrl-C stops) ---")
        while not transport.clearances:  # noqa: ASYNC110
            await asyncio.sleep(_PAUSE_S)
        say(readable(transport.clearances.popleft().value.decode()))
