"""Every use of aiokafka's private names, and every method of its own that we replace.

This is why aiokafka is pinned to one minor version. Most of these would do nothing, in silence, if a name
changed, so tests/service/test_aiokafka_internals.py holds each against aiokafka's source.
"""

import asyncio
from collections.abc import Collection, Mapping
from typing import Any, Final

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, errors
from aiokafka.client import AIOKafkaClient, ConnectionGroup
from aiokafka.conn import AIOKafkaConnection, CloseReason, OAuthAuthenticator
from aiokafka.consumer.fetcher import PartitionRecords
from aiokafka.protocol.group import HeartbeatRequest
from aiokafka.record.control_record import ABORT_MARKER, ControlRecord


class BaseNetwork(AIOKafkaClient):  # type: ignore[misc]
    """The part of a client that holds its connections, with public methods to override."""

    @property
    def connections(self) -> Mapping[tuple[int, int], AIOKafkaConnection]:
        """By node and connection group."""
        connections: Mapping[tuple[int, int], AIOKafkaConnection] = self._conns
        return connections

    async def bootstrap_from(self, address: str) -> None:
        self._bootstrap_servers = address
        await super().bootstrap()

    async def connect(self, node_id: int, group: int) -> AIOKafkaConnection | None:
        return await super()._get_conn(node_id, group=group)

    async def fetch_metadata(self, cluster: Any, topics: Collection[str] | None) -> bool:
        """Into `cluster`. False if no broker answers."""
        return bool(await super()._metadata_update(cluster, topics))

    async def _get_conn(self, node_id: int, *, group: int = ConnectionGroup.DEFAULT) -> Any:
        return await self.connect(node_id, group)

    async def _metadata_update(self, cluster_metadata: Any, topics: Collection[str] | None) -> bool:
        return await self.fetch_metadata(cluster_metadata, topics)


def network_of(part: Any) -> Any:
    """The network of a client or of one of its parts; None for anything else."""
    return getattr(part, "client", None) or getattr(part, "_client", None)


def works_for(task: asyncio.Task[Any], network: Any) -> bool:
    """Whether it runs a method of one of the client's parts. aiokafka keeps no list of its tasks."""
    frame = getattr(task.get_coro(), "cr_frame", None)
    if frame is None or not frame.f_globals.get("__name__", "").startswith("aiokafka"):
        return False
    part = frame.f_locals.get("self")
    return network_of(part) is network or getattr(part, "_cluster", None) is network.cluster


def drop(connection: AIOKafkaConnection) -> None:
    """A polite close would wait 30 s for a silent broker to end its side of TLS."""
    if connection._writer:
        connection._writer.transport.abort()
    connection.close(reason=CloseReason.SHUTDOWN)


def limit_replication_wait(producer: AIOKafkaProducer, wait_ms: int) -> None:
    """aiokafka would tell the broker its own timeout for all requests, which must stay long."""
    producer._sender._request_timeout_ms = wait_ms


def raise_what_stopped(producer: AIOKafkaProducer) -> None:
    """Does nothing unless an error has ended the task that sends the producer's records."""
    sender = producer._sender.sender_task
    if sender.done() and not sender.cancelled():
        sender.result()


async def heartbeat_is_accepted(consumer: AIOKafkaConsumer) -> bool:
    """aiokafka sends its own heartbeats, but does not say when the last one was accepted."""
    group = consumer._coordinator
    generation = group.generation
    try:
        response = await group._send_req(HeartbeatRequest(group.group_id, generation, group.member_id))
    except errors.KafkaError:
        return False
    return not response.error_code and group.generation == generation


def _is_abort_marker(_: PartitionRecords, batch: Any) -> bool:
    record = next(batch, None)
    return record is not None and bool(ControlRecord.parse(record.key) == ABORT_MARKER)


# Compaction leaves empty control batches. Kafka's own client skips them; aiokafka raises and never gets past.
PartitionRecords._contains_abort_marker = _is_abort_marker

_unchecked_step: Final = OAuthAuthenticator.step


async def _checked_step(authenticator: OAuthAuthenticator, challenge: bytes | None) -> Any:
    if challenge:
        raise errors.SaslAuthenticationFailed(challenge.decode(errors="replace"))
    return await _unchecked_step(authenticator, challenge)


# A broker refuses a token by answering it with a reason (RFC 7628). aiokafka takes any answer for a login.
OAuthAuthenticator.step = _checked_step
