import pytest

from cdstream.service.kafka.claim import read_stored
from cdstream.service.kafka.clients import Clients
from cdstream.service.kafka.topics import ensure_topics
from cdstream.service.transport import TransportError
from tools.cluster import fresh_settings


async def test_a_transaction_that_hangs_on_the_state_topic_is_named(kafka_address):
    settings = fresh_settings(kafka_address, partitions=1)
    clients, impatient = Clients(settings), Clients(settings.model_copy(update={"broker_timeout_s": 2}))
    await ensure_topics(clients, *settings.topics)
    async with clients.producer(transactional_id=settings.group) as producer, producer.transaction():
        await producer.send_and_wait(settings.state_topic, b"{}", b"key", partition=0)
        with pytest.raises(
            TransportError, match=f"hung open on {settings.state_topic}, partition 0, at offset 0"
        ):
            await read_stored(impatient, 0)
