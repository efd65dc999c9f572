"""The whole daemon on the in-memory transport, fed by a source and on its clock."""

import asyncio
from collections.abc import Mapping
from contextlib import aclosing
from datetime import UTC, datetime
from typing import BinaryIO, Final

import structlog

from cdstream.live.watching import Watch
from cdstream.service.daemon import Daemon
from cdstream.service.http import http_server
from cdstream.service.memory import MemoryTransport
from cdstream.service.radar import Radar
from cdstream.service.settings import Settings
from cdstream.wire.sector import Sector

# The sectors' clocks can only go forward, so they wait here for the source's.
_BEFORE_ANY_PICTURE: Final = datetime.fromtimestamp(0, UTC)
_PAUSE_S: Final = 0.05

log = structlog.get_logger()


async def plan_live(
    watch: Watch, sectors: Mapping[str, Sector], settings: Settings, output: BinaryIO | None
) -> None:
    """Until cancelled."""
    transport, status = MemoryTransport(), watch.status
    radar = Radar(watch.clock.now, lambda: {"name": status.source_name, "problem": status.problem})
    daemon = Daemon(
        sectors,
        transport,
        settings.model_copy(update={"clock": "wall"}),
        observers=[radar],
        wall_clock=lambda: watch.clock.now() or _BEFORE_ANY_PICTURE,
    )
    daemon.metrics.registry.register(status.metrics.registry)
    for sector in sectors.values():
        if sector.unplanned == "reject":
            log.warning(
                'aircraft without a flight plan are left out; set unplanned = "advise"', sector=sector.id
            )
    async with http_server(daemon, radar, settings) as url:
        log.info("the radar page is ready", url=f"{url}/")
        await asyncio.gather(daemon.run(), _feed(transport, watch), _write(transport, output))


async def _feed(transport: MemoryTransport, watch: Watch) -> None:
    async with aclosing(watch.news()) as stream:
        async for news in stream:
            if news.is_afresh:
                transport.wipe()
            for event in news.events:
                transport.send(event.to_bytes(), event.sector)
            while transport.unanswered:  # noqa: ASYNC110
                await asyncio.sleep(_PAUSE_S)


async def _write(transport: MemoryTransport, output: BinaryIO | None) -> None:
    """Empties the transport. The daemon has counted and logged the rejections."""
    try:
        while True:
            await asyncio.sleep(_PAUSE_S)
            _write_waiting(transport, output)
    finally:
        _write_waiting(transport, output)


def _write_waiting(transport: MemoryTransport, output: BinaryIO | None) -> None:
    lines = [message.value + b"\n" for message in transport.clearances]
    transport.clearances.clear()
    transport.rejections.clear()
    if output and lines:
        output.writelines(lines)
        output.flush()
