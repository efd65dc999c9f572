"""Opens, guards and closes aiokafka's clients. Left alone, they wait for ever while the broker is away."""

import asyncio
import logging
import ssl
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from typing import Any, Final

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.conn import create_conn

from cdstream.errors import CdstreamError, ConfigError
from cdstream.service.settings import Settings, split_address
from cdstream.service.transport import TransportError

CLOSE_S: Final = 1.5
RETRY_MS: Final = 50
MAX_BATCH_BYTES: Final = 256 * 1024
_DENIED: Final = (
    errors.TopicAuthorizationFailedError,
    errors.GroupAuthorizationFailedError,
    errors.TransactionalIdAuthorizationFailed,
    errors.ClusterAuthorizationFailedError,
)


class LoginError(TransportError):
    """The broker is there, but we do not accept its certificate, or it does not accept us."""


class Clients:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._security = _security_options(settings)
        logging.getLogger("asyncio").addFilter(_is_news)

    @asynccontextmanager
    async def deadline(self, doing: str, seconds: float | None = None) -> AsyncIterator[None]:
        """Bounds a wait on the broker, and turns whatever aiokafka raises into one of our errors."""
        seconds = seconds or self.settings.broker_timeout_s
        where = f"Kafka at {self.settings.kafka}, {doing}"
        try:
            async with asyncio.timeout(seconds):
                yield
        except CdstreamError:
            raise
        except TimeoutError:
            raise TransportError(f"{where}: no answer in {seconds:g} s") from None
        except Exception as error:  # aiokafka also reports a broken client by AssertionError and the like.
            cause = error.__cause__ if isinstance(error.__cause__, errors.KafkaError) else error
            if isinstance(cause, _DENIED):
                raise ConfigError(f"{where}: an ACL is missing: {cause!r}") from None
            raise TransportError(f"{where}: {cause!r}") from error

    def admin(self) -> AbstractAsyncContextManager[AIOKafkaAdminClient]:
        return self._started(AIOKafkaAdminClient(**self._options()))

    def consumer(self, **options: Any) -> AbstractAsyncContextManager[AIOKafkaConsumer]:
        return self._started(AIOKafkaConsumer(**self._options(enable_auto_commit=False, **options)))

    def producer(self, **options: Any) -> AbstractAsyncContextManager[AIOKafkaProducer]:
        options |= {"enable_idempotence": True, "max_batch_size": MAX_BATCH_BYTES}
        return self._started(AIOKafkaProducer(**self._options(**options)))

    def _options(self, **options: Any) -> dict[str, Any]:
        common = {"bootstrap_servers": self.settings.kafka, "client_id": "cdstream"}
        return common | {"retry_backoff_ms": RETRY_MS} | self._security | options

    @asynccontextmanager
    async def _started(self, client: Any) -> AsyncIterator[Any]:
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
        """aiokafka only logs why it could not connect, so connect once more and see."""
        settings = self.settings
        address = settings.kafka.split(",")[0]
        where = f"Kafka at {address}"
        try:
            connection = await create_conn(*split_address(address), **self._security)
        except errors.SaslAuthenticationFailed:
            return LoginError(f"{where} refused the user name {settings.sasl_username!r} or its password")
        except errors.UnsupportedSaslMechanismError:
            return LoginError(f"{where} does not offer {settings.sasl_mechanism}; set sasl_mechanism")
        except ssl.SSLCertVerificationError as error:
            return LoginError(
                f"{where} is not trusted: {error.verify_message.rstrip('.')}; check tls_ca_file and the host"
            )
        except (errors.KafkaError, ssl.SSLError, ConnectionResetError):
            pass
        except OSError as error:
            reason = "connection refused" if isinstance(error, ConnectionRefusedError) else error
            return TransportError(f"cannot reach {where}: {reason}")
        else:
            connection.close()
        advice = ", and does it want a client certificate" if settings.uses_tls else ""
        return TransportError(f"{where} hung up; does it speak {settings.security_protocol}{advice}?")


def _is_news(record: logging.LogRecord) -> bool:
    """A failed transaction, which we report once, also fails futures that aiokafka never looks at."""
    error = record.exc_info[1] if record.exc_info else None
    return not (isinstance(error, errors.KafkaError) and "never retrieved" in record.getMessage())


def _security_options(settings: Settings) -> dict[str, Any]:
    options: dict[str, Any] = {"security_protocol": settings.security_protocol}
    if settings.uses_tls:
        try:
            context = ssl.create_default_context(cafile=settings.tls_ca_file)
            if settings.tls_cert_file:
                context.load_cert_chain(settings.tls_cert_file, settings.tls_key_file, password="")
        except ssl.SSLError as error:
            raise ConfigError(f"the TLS files must be PEM, and the key not encrypted: {error}") from None
        options["ssl_context"] = context
    if settings.uses_sasl:
        options["sasl_mechanism"] = settings.sasl_mechanism
        options["sasl_plain_username"] = settings.sasl_username
        options["sasl_plain_password"] = settings.read_password()
    return options


async def _close(client: Any) -> None:
    """Politely if that is quick. Otherwise its tasks would go on retrying, so they are cancelled."""
    stop = client.close if isinstance(client, AIOKafkaAdminClient) else client.stop
    stopping = asyncio.ensure_future(stop())
    await asyncio.wait([stopping], timeout=CLOSE_S)
    network = _network_of(client)
    # Some of the tasks swallow a first cancellation to wait for others.
    while tasks := [task for task in asyncio.all_tasks() if _works_for(task, network)]:
        for task in tasks:
            task.cancel()
        done, _ = await asyncio.wait(tasks, timeout=0.05)
        await asyncio.gather(*done, return_exceptions=True)
    await asyncio.gather(stopping, network.close(), return_exceptions=True)


def _works_for(task: asyncio.Task[Any], network: Any) -> bool:
    """Whether it runs a method of one of the client's parts. aiokafka keeps no list of its tasks."""
    frame = getattr(task.get_coro(), "cr_frame", None)
    if frame is None or not frame.f_globals.get("__name__", "").startswith("aiokafka"):
        return False
    part = frame.f_locals.get("self")
    return _network_of(part) is network or getattr(part, "_cluster", None) is network.cluster


def _network_of(part: object) -> Any:
    return getattr(part, "client", None) or getattr(part, "_client", None)
