"""Opens, guards and closes aiokafka's clients. Left alone, they wait for ever while the broker is away."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager, nullcontext
from typing import Any, Final

import structlog
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, errors
from aiokafka.admin import AIOKafkaAdminClient

from cdstream.errors import CdstreamError
from cdstream.service.kafka.aiokafka_internals import limit_replication_wait, network_of, works_for
from cdstream.service.kafka.brokers import Brokers, SilentBrokerError
from cdstream.service.kafka.explaining import as_our_error
from cdstream.service.kafka.login import security_options, why_unreachable
from cdstream.service.kafka.network import Network
from cdstream.service.settings import Settings
from cdstream.service.transport import TransportError

# For a polite close. A choice: it is added to each restore after a broker has hung.
CLOSE_S: Final = 1.5
# Half of aiokafka's default, since this wait is added to commits and to failovers.
RETRY_MS: Final = 50
# A choice: most rounds then need one request for each partition, where aiokafka's 16 KiB needs several.
MAX_BATCH_BYTES: Final = 256 * 1024
# A leader may keep a write waiting for a hung replica even after Kafka has dropped that replica. After this
# long it says so, and the write is sent again, which an idempotent producer can do safely.
REPLICATION_WAIT_MS: Final = 2000
MAX_RECORD_BYTES: Final = 2 * 2**20
"""A flight plan's state holds up to three routes of 256 KiB and their legs, which can pass Kafka's 1 MiB."""

log = structlog.get_logger()


class Clients:
    """Makes aiokafka's clients for one set of settings. Each is started and closed within a deadline."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._security = security_options(settings)
        self._brokers = Brokers(settings, self._security)
        self._shared_admins: list[AIOKafkaAdminClient] = []
        self._warnings: set[str] = set()
        logging.getLogger("asyncio").addFilter(_is_worth_logging)

    @asynccontextmanager
    async def deadline(self, doing: str, seconds: float | None = None) -> AsyncIterator[None]:
        """Bounds a wait on the broker, and turns whatever aiokafka raises into one of our errors."""
        seconds, started = seconds or self.settings.broker_timeout_s, time.monotonic()
        try:
            async with asyncio.timeout(seconds):
                yield
        except CdstreamError:
            raise
        except TimeoutError:
            refusal = self._brokers.refusal_since(started)
            problem = f"not done in {seconds:g} s; {refusal}" if refusal else f"no answer in {seconds:g} s"
            raise TransportError(f"{self.where(doing)}: {problem}") from None
        except Exception as error:  # aiokafka also reports a broken client by AssertionError and the like.
            raise as_our_error(error, self.where(doing)) from None

    def where(self, doing: str) -> str:
        """The start of an error's text. It names the brokers that are away or late, if any are."""
        return f"Kafka at {self._brokers.suspects()}, {doing}"

    def warn_once(self, event: str, **details: object) -> None:
        """For a condition that would otherwise be logged again after each outage."""
        if (key := f"{event} {details}") not in self._warnings:
            self._warnings.add(key)
            log.warning(event, **details)

    def admin(self) -> AbstractAsyncContextManager[AIOKafkaAdminClient]:
        if self._shared_admins:
            return nullcontext(self._shared_admins[0])
        return self._started(AIOKafkaAdminClient(**self._options()))

    @asynccontextmanager
    async def shared_admin(self) -> AsyncIterator[AIOKafkaAdminClient]:
        """While it lasts, `admin` gives this one and so opens no connections."""
        async with self._started(AIOKafkaAdminClient(**self._options())) as admin:
            self._shared_admins.append(admin)
            try:
                yield admin
            finally:
                self._shared_admins.remove(admin)

    def consumer(self, **options: Any) -> AbstractAsyncContextManager[AIOKafkaConsumer]:
        return self._started(AIOKafkaConsumer(**self._options(enable_auto_commit=False, **options)))

    def producer(self, **options: Any) -> AbstractAsyncContextManager[AIOKafkaProducer]:
        sizes = {"max_batch_size": MAX_BATCH_BYTES, "max_request_size": MAX_RECORD_BYTES}
        options |= {"enable_idempotence": True} | sizes
        producer = AIOKafkaProducer(**self._options(**options))
        limit_replication_wait(producer, REPLICATION_WAIT_MS)
        return self._started(producer)

    def _options(self, **options: Any) -> dict[str, Any]:
        return {"client_id": "cdstream", "retry_backoff_ms": RETRY_MS} | self._security | options

    @asynccontextmanager
    async def _started(self, client: Any) -> AsyncIterator[Any]:
        Network.install(client, self._brokers)
        try:
            async with self.deadline("connecting"):
                try:
                    await client.start()
                except errors.KafkaConnectionError:
                    raise await self._why_unreachable() from None
            yield client
        finally:
            await asyncio.shield(_close(client))

    async def _why_unreachable(self) -> TransportError:
        address = self._brokers.starting_points()[0]
        try:
            async with self._brokers.waiting_for(address):
                return await why_unreachable(self.settings, self._security, address)
        except SilentBrokerError:
            return TransportError(f"{self.where('connecting')}: no answer")


def _is_worth_logging(record: logging.LogRecord) -> bool:
    """False for what asyncio logs as an error when aiokafka leaves something behind."""
    message, error = record.getMessage(), record.exc_info[1] if record.exc_info else None
    # A client that is cancelled while it starts, as in a rebalance, leaves a connection that closes itself.
    if message.startswith("Unclosed AIOKafkaConnection"):
        return False
    # A failed transaction, which we report once, also fails futures that aiokafka never looks at.
    return not (isinstance(error, errors.KafkaError | TransportError) and "never retrieved" in message)


async def _close(client: Any) -> None:
    """Stops a client. If that is not quick, its tasks are cancelled, or they would retry for ever."""
    stop = client.close if isinstance(client, AIOKafkaAdminClient) else client.stop
    stopping = asyncio.ensure_future(stop())
    await asyncio.wait([stopping], timeout=CLOSE_S)
    network = network_of(client)
    # Some of the tasks swallow a first cancellation to wait for others.
    while tasks := [task for task in asyncio.all_tasks() if works_for(task, network)]:
        for task in tasks:
            task.cancel()
        done, _ = await asyncio.wait(tasks, timeout=0.05)
        await asyncio.gather(*done, return_exceptions=True)
    await asyncio.gather(stopping, network.close(), return_exceptions=True)
