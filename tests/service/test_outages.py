import asyncio
import signal

import pytest
from aiokafka import AIOKafkaConsumer

from cdstream.service.daemon import Daemon
from cdstream.service.transport import Batch, Message, TransportError
from tests.support.messages import release
from tests.support.service import OnKafka
from tools import chaos
from tools.cluster import until
from tools.kafka_broker import free_port


async def test_a_short_chaos_run(broker, tmp_path):
    outcome = await chaos.run(broker, tmp_path, count=1500, kills=2, seed=0)
    assert outcome.faults == []
    assert outcome.messages - outcome.amendments >= outcome.events >= 1500
    assert outcome.restores > 8


async def test_a_hung_broker_fails_readiness_not_health_and_leaves_nothing_behind(broker):
    kafka, tasks_before = (
        OnKafka(broker.address, broker_timeout_s=2, session_timeout_s=2),
        asyncio.all_tasks(),
    )
    other = OnKafka(broker.address, broker_timeout_s=2).transport()
    await other.prepare()
    async with kafka.daemon(settings={"stall_timeout_s": 4}) as daemon:
        try:
            async with other.claim(0) as claim:
                await claim.restore()
                broker.process.send_signal(signal.SIGSTOP)
                with pytest.raises(TransportError, match="committing: no answer in 2 s"):
                    await claim.commit(Batch([Message(b"S", b"never")], next_offset=0))
            await until(lambda: "no answer" in (daemon.why_not_ready() or ""))
            assert daemon.why_not_healthy() is None
        finally:
            broker.process.send_signal(signal.SIGCONT)
        await kafka.publish(release("after"))
        assert [clearance.flight_id for clearance in await kafka.clearances(1)] == ["after"]
        await until(lambda: daemon.why_not_ready() is None)
    await until(lambda: asyncio.all_tasks() == tasks_before, within_s=30)


async def test_a_consumer_that_falls_silent_is_rebuilt(kafka, monkeypatch):
    silenced, real = set(), AIOKafkaConsumer.getmany

    async def getmany(consumer, *arguments, **options):
        if consumer in silenced:
            return await asyncio.sleep(0.05, {})
        seen.add(consumer)
        return await real(consumer, *arguments, **options)

    seen = set()
    monkeypatch.setattr(AIOKafkaConsumer, "getmany", getmany)
    async with kafka.daemon(settings={"broker_timeout_s": 2}):
        silenced |= seen
        await asyncio.sleep(0.6)  # Lets the reads in hand end.
        await kafka.publish(release("heard"))
        assert [clearance.flight_id for clearance in await kafka.clearances(1)] == ["heard"]


async def test_a_daemon_waits_for_a_broker_that_is_not_there_yet():
    kafka = OnKafka(f"127.0.0.1:{free_port()}")
    daemon = Daemon({}, kafka.transport(), kafka.settings)
    running = asyncio.create_task(daemon.run())
    await until(lambda: "connection refused" in daemon.why_not_ready())
    assert daemon.why_not_healthy() is None
    assert running.cancel()
    await asyncio.wait([running])
