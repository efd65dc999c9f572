"""No error stands bare, and a timeout names the broker."""

import asyncio
import gc
from contextlib import nullcontext

import pytest
from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.conn import AIOKafkaConnection
from aiokafka.protocol.metadata import MetadataRequest
from aiokafka.protocol.produce import ProduceRequest
from aiokafka.protocol.transaction import EndTxnRequest

from cdstream.service.kafka.aiokafka_internals import network_of
from cdstream.service.kafka.brokers import SilentBrokerError
from cdstream.service.kafka.clients import Clients
from cdstream.service.kafka.explaining import as_our_error
from cdstream.service.kafka.following import read_topic
from cdstream.service.transport import Batch, FencedError, TransportError
from tests.support.service import PATIENT_S
from tools.fixtures.cluster import fresh_settings, frozen


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (errors.UnknownError(), "UnknownError (code -1): the broker failed; see its log"),
        (errors.for_code(120)(), "UnknownError (code 120): see the error codes in Kafka's protocol guide"),
        (
            errors.NotEnoughReplicasError("t"),
            "NotEnoughReplicasError for t (code 19): Returned from a produce",
        ),
        (errors.for_code(13)(), "NetworkError (code 13): the broker lost its connection to another broker"),
        (AssertionError(), "AssertionError: the Kafka client gave no reason"),
    ],
)
def test_an_error_says_what_it_means_even_when_wrapped(error, words):
    wrapped = errors.KafkaError("Unexpected error during batch delivery")
    wrapped.__cause__ = error
    assert str(as_our_error(wrapped, "Kafka")).startswith(f"Kafka: {words}")


def test_fencing_is_told_from_other_errors():
    assert isinstance(as_our_error(errors.ProducerFenced(), "Kafka"), FencedError)
    assert not isinstance(as_our_error(errors.UnknownError(), "Kafka"), FencedError)


@pytest.mark.parametrize(("code", "is_retried"), [(13, True), (9, True), (74, True), (89, True), (87, False)])
async def test_a_write_is_sent_again_after_an_error_that_passes(kafka, monkeypatch, code, is_retried):
    """The broker has taken the write, and the client hears otherwise: it must not be stored twice."""
    real, codes = AIOKafkaConnection.send, [code]

    async def send(connection, request, *arguments, **options):
        response = await real(connection, request, *arguments, **options)
        if isinstance(request, ProduceRequest) and codes:
            [(_, partitions)] = response.topics
            partitions[0] = (partitions[0][0], codes.pop(), *partitions[0][2:])
        return response

    transport = kafka.transport()
    await transport.prepare()
    async with transport.claim(0) as claim:
        await claim.restore()
        monkeypatch.setattr(AIOKafkaConnection, "send", send)
        with nullcontext() if is_retried else pytest.raises(TransportError, match=f"code {code}"):
            await claim.commit(Batch(clearances=[(b"S", b"once")]))
    assert not codes
    if is_retried:
        chunks = read_topic(kafka.settings, kafka.settings.clearances_topic)
        assert [record.value async for records in chunks for record in records] == [b"once"]


async def test_a_silent_address_is_passed_over_and_is_the_one_named(broker):
    held = []
    async with await asyncio.start_server(lambda _, writer: held.append(writer), "127.0.0.1", 0) as server:
        silent = f"127.0.0.1:{server.sockets[0].getsockname()[1]}"
        clients = Clients(fresh_settings(f"{silent},{broker.address}"))
        with pytest.raises(SilentBrokerError):
            async with clients._brokers.waiting_for(silent):
                await asyncio.Event().wait()
        clients._brokers._greeting_s = PATIENT_S  # The real broker must not pass for silent too.
        async with clients.admin() as admin:
            assert (await admin.describe_cluster())["brokers"]
        with pytest.raises(TransportError, match=f"^Kafka at {silent}, waiting: no answer in 0.1 s$"):
            async with clients.deadline("waiting", 0.1):
                await asyncio.Event().wait()
        for writer in held:
            writer.close()


async def test_a_commit_that_meets_silence_is_never_sent_again(broker):
    """aiokafka would try again after any of its own errors."""
    async with Clients(fresh_settings(broker.address)).admin() as admin:
        await admin.describe_cluster()
        with frozen(broker.nodes[0].process), pytest.raises(TransportError, match="silent during a commit"):
            await network_of(admin).send(0, EndTxnRequest("nobody", 0, 0, True))


@pytest.mark.filterwarnings("ignore::ResourceWarning")
async def test_a_client_that_is_cancelled_while_it_starts_logs_no_error(kafka, monkeypatch, caplog):
    real, asked = AIOKafkaConnection.send, asyncio.Event()

    def send(connection, request, *arguments, **options):
        if not isinstance(request, MetadataRequest):
            return real(connection, request, *arguments, **options)
        asked.set()
        return asyncio.Event().wait()

    async def start():
        async with kafka.clients.admin():
            pass

    gc.collect()  # What earlier tests left behind would be logged as well.
    caplog.clear()
    monkeypatch.setattr(AIOKafkaConnection, "send", send)
    starting = asyncio.create_task(start())
    await asked.wait()
    starting.cancel()
    await asyncio.wait([starting])
    del starting
    await asyncio.sleep(0)
    gc.collect()
    assert [record.getMessage() for record in caplog.records if record.name == "asyncio"] == []


@pytest.mark.parametrize("is_loading", [False, True])
async def test_a_restore_waits_for_the_groups_coordinator(kafka, monkeypatch, is_loading):
    async def not_there_yet(*_, **__):
        monkeypatch.undo()
        if is_loading:
            return {}
        raise errors.GroupCoordinatorNotAvailableError

    monkeypatch.setattr(AIOKafkaAdminClient, "list_consumer_group_offsets", not_there_yet)
    transport = kafka.transport()
    await transport.prepare()
    async with transport.claim(0) as claim:
        assert await claim.restore() == {}
