import asyncio
import signal

import pytest
from aiokafka import AIOKafkaConsumer, TopicPartition

from cdstream.service.daemon import Daemon
from cdstream.service.transport import Batch, Message, TransportError, home_partition
from tests.support.messages import release
from tests.support.service import OnKafka
from tools import chaos
from tools.cluster import until
from tools.kafka_broker import free_port


async def test_a_short_chaos_run(broker, tmp_path):
    outcome = await chaos.run(broker, tmp_path, count=1500, kills=2, seed=0, restart_at_rest=True)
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


async def test_a_silent_consumer_is_rebuilt_and_fails_health_until_that_helps(kafka, monkeypatch):
    silenced, real = set(), AIOKafkaConsumer.getmany
    place = TopicPartition(kafka.settings.releases_topic, home_partition("S", 2))

    async def getmany(consumer, *arguments, **options):
        if consumer.assignment() == {place} and (falling_silent or consumer in silenced):
            silenced.add(consumer)
            return await asyncio.sleep(0.05, {})
        return await real(consumer, *arguments, **options)

    falling_silent = True
    monkeypatch.setattr(AIOKafkaConsumer, "getmany", getmany)
    await kafka.transport().prepare()
    await kafka.publish(release("heard"))
    async with kafka.daemon(settings={"broker_timeout_s": 2, "stall_timeout_s": 4}) as daemon:
        await until(lambda: len(silenced) > 1 and daemon.why_not_healthy(), within_s=60)
        falling_silent = False
        assert [clearance.flight_id for clearance in await kafka.clearances(1)] == ["heard"]
        await until(lambda: daemon.why_not_healthy() is None)


async def test_a_daemon_waits_for_a_broker_that_is_not_there_yet():
    kafka = OnKafka(f"127.0.0.1:{free_port()}")
    daemon = Daemon({}, kafka.transport(), kafka.settings)
    running = asyncio.create_task(daemon.run())
    await until(lambda: "connection refused" in daemon.why_not_ready())
    assert daemon.why_not_healthy() is None
    assert running.cancel()
    await asyncio.wait([running])
