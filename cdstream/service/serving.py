"""Puts the daemon together with Kafka and its HTTP server."""

from collections.abc import Mapping

import structlog

from cdstream.service.daemon import Daemon
from cdstream.service.http import build_app, listening
from cdstream.service.kafka.transport import KafkaTransport
from cdstream.service.settings import Settings
from cdstream.wire.sector import Sector

log = structlog.get_logger()


async def serve_on_kafka(sectors: Mapping[str, Sector], settings: Settings) -> None:
    daemon = Daemon(sectors, KafkaTransport(settings), settings)
    app = build_app(daemon)
    async with listening(app, settings.http, or_any_port="http" not in settings.model_fields_set) as url:
        log.info("listening", url=url, kafka=settings.kafka, sectors=len(sectors), clock=settings.clock)
        await daemon.run()
