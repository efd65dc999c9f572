"""Topics as operators may leave them, on Apache Kafka."""

import asyncio

import pytest
from aiokafka import TopicPartition
from aiokafka.admin import NewPartitions, NewTopic, RecordsToDelete
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.consumer.fetcher import PartitionRecords

from cdstream.errors import ConfigError
from cdstream.service.kafka.topics import STATE_TUNING, partition_counts
from cdstream.service.transport import Batch, TransportError, home_partition
from tests.support.messages import release
from tests.support.service import OnKafka
from tools.fixtures.cluster import committed, until

HOME = home_partition("S", 2)


async def wait_for_partitions(admin, topic, count):
    async def has_them():
        return (await partition_counts(admin)).get(topic) == count

    await until(has_them)


async def create(kafka, role, partitions=2, configs=None):
    topic = getattr(kafka.settings, f"{role}_topic")
    async with kafka.clients.admin() as admin:
        await admin.create_topics([NewTopic(topic, partitions, 1, topic_configs=configs)])
        await wait_for_partitions(admin, topic, partitions)


async def answer_one_release(kafka):
    async with kafka.daemon():
        await kafka.publish(release("first"))
        await kafka.clearances(1)


async def start(kafka, **settings):
    async with kafka.daemon(settings=settings):
        pass


@pytest.mark.parametrize(
    ("role", "partitions", "policy", "advice"),
    [
        ("state", 2, "delete", "set cleanup.policy=compact"),
        ("state", 2, "compact,delete", "set cleanup.policy=compact"),
        ("state", 3, "compact", "has 2 partitions and .* has 3, but they must match"),
        ("releases", 2, "compact", "releases is compacted.* set cleanup.policy=delete"),
        ("clearances", 2, "compact,delete", "clearances is compacted"),
    ],
)
async def test_unsafe_topics_are_refused(kafka, role, partitions, policy, advice):
    await create(kafka, role, partitions, {"cleanup.policy": policy})
    with pytest.raises(ConfigError, match=advice):
        await kafka.transport().prepare()


def warnings(logs):
    return [entry for entry in logs if entry["log_level"] == "warning"]


async def test_a_refused_setting_is_left_out_and_named(kafka, logs, monkeypatch):
    """Apache Kafka refuses this size as Confluent Cloud refuses ours."""
    monkeypatch.setitem(STATE_TUNING, "segment.bytes", "1")
    await answer_one_release(kafka)
    [warning] = warnings(logs)
    assert (warning["topic"], warning["settings"]) == (kafka.settings.state_topic, ["segment.bytes"])
    assert "Invalid value 1 for configuration segment.bytes" in warning["cause"]
    async with kafka.clients.admin() as admin:
        wanted = ConfigResource(ConfigResourceType.TOPIC, kafka.settings.state_topic)
        [response] = await admin.describe_configs([wanted])
    configs = {key: value for key, value, *_ in response.resources[0][-1]}
    assert (configs["cleanup.policy"], configs["segment.ms"]) == ("compact", STATE_TUNING["segment.ms"])


async def test_weak_topics_are_named_once_whether_new_or_found(broker, logs):
    kafka = OnKafka(broker.address, replication_factor=None)
    await create(
        kafka, "state", configs={"cleanup.policy": "compact", "unclean.leader.election.enable": "true"}
    )
    transport = kafka.transport()
    await transport.prepare()
    await transport.prepare()
    assert sorted((entry["topic"], entry["advice"]) for entry in warnings(logs)) == sorted(
        [
            *((t, "give it 3, or set replication_factor = 1 to accept this") for t in kafka.settings.topics),
            (kafka.settings.state_topic, "set unclean.leader.election.enable=false"),
            # The broker's default is enough for the other topics.
            (kafka.settings.state_topic, "set max.message.bytes=2097152 or more"),
        ]
    )


async def test_the_replication_that_was_asked_for_is_waited_for(broker):
    kafka = OnKafka(broker.address, replication_factor=2)
    with pytest.raises(TransportError, match=r"waiting for enough brokers to create .* factor of 2"):
        await kafka.transport().prepare()
    async with kafka.clients.admin() as admin:
        assert not (await partition_counts(admin)).keys() & set(kafka.settings.topics)


async def test_topics_that_clients_made_first_are_taken_as_they_are(kafka):
    await create(kafka, "releases", 3)
    await create(kafka, "clearances", 1)
    await kafka.publish(release("early"), partition=2)
    async with kafka.daemon():
        assert [clearance.flight_id for clearance in await kafka.clearances(1)] == ["early"]


async def test_more_partitions_are_refused_even_if_the_state_topic_grew_too(kafka):
    await answer_one_release(kafka)
    async with kafka.clients.admin() as admin:
        for topic in kafka.settings.releases_topic, kafka.settings.state_topic:
            await admin.create_partitions({topic: NewPartitions(3)})
            await wait_for_partitions(admin, topic, 3)
    with pytest.raises(ConfigError, match=r"with 2 partitions, not of .* with 3.* start afresh"):
        await kafka.transport().prepare()


async def test_a_running_daemon_notices_more_partitions(kafka):
    async def grow():
        async with kafka.daemon() as daemon, kafka.clients.admin() as admin:
            await admin.create_partitions({kafka.settings.releases_topic: NewPartitions(3)})
            await until(lambda: daemon.why_not_ready() == "stopped")

    with pytest.raises(ConfigError, match="has 3 partitions"):
        await grow()


async def test_lost_state_is_refused_and_a_lost_group_repeats_nothing(kafka):
    await answer_one_release(kafka)
    with pytest.raises(ConfigError, match="cleared flights would be forgotten"):
        await start(kafka, state_topic=f"{kafka.settings.state_topic}-empty")

    await kafka.publish(release("second"))
    async with kafka.daemon(settings={"group": f"{kafka.settings.group}-new"}) as daemon:
        assert [clearance.flight_id for clearance in await kafka.clearances(2)] == ["first", "second"]
        assert (
            daemon.metrics.registry.get_sample_value("cdstream_repeated_events_total", {"sector": "S"}) == 0
        )


async def test_events_deleted_or_skipped_are_passed_over(kafka, logs):
    await answer_one_release(kafka)
    place = TopicPartition(kafka.settings.releases_topic, HOME)
    await kafka.publish(release("deleted"), release("second"))
    async with kafka.clients.admin() as admin:
        await admin.delete_records({place: RecordsToDelete(before_offset=2)})
    async with kafka.daemon():
        await kafka.clearances(2)
    assert [entry["count"] for entry in logs if entry["log_level"] == "error"] == [1]

    await kafka.publish(release("skipped"), release("third", entry_s=600))
    await kafka.wait_for_empty_group()
    async with kafka.clients.consumer(group_id=kafka.settings.group) as operator:
        operator.assign([place])
        await operator.commit({place: 4})
    async with kafka.daemon():
        assert [clearance.flight_id for clearance in await kafka.clearances(3)] == [
            "first",
            "second",
            "third",
        ]


async def test_restore_from_a_topic_that_the_broker_has_compacted(broker, monkeypatch):
    kafka = OnKafka(broker.address)
    topic = kafka.settings.state_topic
    eager = {"segment.ms": "100", "delete.retention.ms": "100", "min.cleanable.dirty.ratio": "0.001"}
    await create(kafka, "state", configs={"cleanup.policy": "compact"} | eager)
    await answer_one_release(kafka)

    empty_batches, skip_if_empty = [], PartitionRecords._contains_abort_marker

    def spy(records, batch):
        """Notes the batches on which aiokafka, left to itself, raises."""
        found = list(batch)
        empty_batches.extend([] if found else [batch.base_offset])
        return skip_if_empty(records, iter(found))

    monkeypatch.setattr(PartitionRecords, "_contains_abort_marker", spy)
    transport = kafka.transport()
    await transport.prepare()

    async def churn_until_compacted():
        async with transport.claim(HOME) as claim:
            assert await claim.restore() == before
            for value in b"scratch", None:
                await asyncio.sleep(0.15)
                await claim.commit(Batch(state={b"scratch": value}))
        return empty_batches

    async with transport.claim(HOME) as claim:
        before = await claim.restore()
    # The cleaner keeps a fenced producer's last marker, emptied.
    crashed = {"transactional_id": f"{topic}-crashed"}
    async with kafka.clients.producer(**crashed) as producer:
        await producer.begin_transaction()
        await producer.send_and_wait(topic, b"aborted", next(iter(before)), HOME)
        async with kafka.clients.producer(**crashed):
            pass
    await until(churn_until_compacted, within_s=120)
    assert (
        min(record.offset for record in await committed(kafka.settings, topic) if record.partition == HOME)
        > 0
    )

    async with kafka.daemon():
        await kafka.publish(release("second", entry=(30, 0), exit=(-30, 0)))
        first, second = await kafka.clearances(2)
    assert (second.plan, second.flight_id) == (2, "second")
    assert first.level != second.level


async def test_the_groups_offset_catches_up_for_tools_that_watch_lag(kafka):
    place = TopicPartition(kafka.settings.releases_topic, HOME)

    async def group_offset_is(offset):
        # A transaction's offsets show a moment after its commit is acknowledged.
        found = await admin.list_consumer_group_offsets(kafka.settings.group)
        return place in found and found[place].offset == offset

    async with kafka.daemon(), kafka.clients.admin() as admin:
        for count in 1, 2:
            await kafka.publish(release(str(count)))
            await until(lambda count=count: group_offset_is(count))
