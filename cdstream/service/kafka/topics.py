"""Creates the topics that are missing, and refuses those that would be unsafe."""

import asyncio
from collections.abc import Mapping
from typing import Final

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from cdstream.errors import ConfigError
from cdstream.service.kafka.clients import Clients
from cdstream.service.settings import Settings
from cdstream.wire.state import PartitionState

START_AFRESH: Final = (
    "or start afresh: stop every daemon, set a new group, state_topic and releases_topic, "
    "and release the current flights again"
)
_STREAM: Final = {"cleanup.policy": "delete"}
# Only closed segments are compacted, and what is not compacted slows every restore.
_STATE: Final = {"cleanup.policy": "compact", "segment.ms": "600000", "segment.bytes": str(16 * 2**20)}


async def partition_counts(admin: AIOKafkaAdminClient) -> dict[str, int]:
    """Asks for all topics, because asking for one by name may create it."""
    topics = await admin.describe_topics()
    return {topic["topic"]: len(topic["partitions"]) for topic in topics if topic["partitions"]}


async def ensure_topics(clients: Clients, *names: str) -> dict[str, int]:
    """Their partition counts. A new topic gets as many partitions as the releases topic has."""
    settings = clients.settings
    async with clients.admin() as admin:
        for name in names:
            async with clients.deadline(f"preparing the topic {name}"):
                counts = await partition_counts(admin)
                if name not in counts:
                    count = counts.get(settings.releases_topic, settings.partitions)
                    await _create(admin, name, count, _STATE if name == settings.state_topic else _STREAM)
                while name not in counts:
                    await asyncio.sleep(0.05)
                    counts = await partition_counts(admin)
    return {name: counts[name] for name in names}


async def _create(admin: AIOKafkaAdminClient, name: str, count: int, configs: dict[str, str]) -> None:
    replicas = min(3, len((await admin.describe_cluster())["brokers"]))
    configs = configs | {"min.insync.replicas": str(max(1, replicas - 1))}
    response = await admin.create_topics([NewTopic(name, count, replicas, topic_configs=configs)])
    for _, code, *message in response.topic_errors:
        error = errors.for_code(code)
        if error in (errors.TopicAuthorizationFailedError, errors.PolicyViolationError):
            raise ConfigError(
                f"the topic {name} is missing or hidden by an ACL, and creating it was refused: {message[0]}"
            )
        if error not in (errors.NoError, errors.TopicAlreadyExistsError):
            raise error(*message)


async def cleanup_policies(clients: Clients) -> dict[str, set[str]]:
    wanted = [
        ConfigResource(ConfigResourceType.TOPIC, name, {"cleanup.policy": ""})
        for name in clients.settings.topics
    ]
    policies = {}
    async with clients.admin() as admin, clients.deadline("reading the topics' settings"):
        [response] = await admin.describe_configs(wanted)
        for code, _, _, name, entries in response.resources:
            if code:
                raise errors.for_code(code)(name)
            policies[name] = {policy.strip() for policy in entries[0][1].split(",")}
    return policies


def check_topics(settings: Settings, counts: Mapping[str, int], policies: Mapping[str, set[str]]) -> None:
    releases, state = settings.releases_topic, settings.state_topic
    if policies[state] != {"compact"}:
        raise ConfigError(
            f"the topic {state} has cleanup.policy={','.join(sorted(policies[state]))}, "
            "so Kafka may delete stored clearances: set cleanup.policy=compact"
        )
    for name in settings.topics:
        if name != state and "compact" in policies[name]:
            raise ConfigError(
                f"the topic {name} is compacted, so Kafka would keep one message a sector: "
                "set cleanup.policy=delete"
            )
    if counts[state] != counts[releases]:
        raise ConfigError(
            f"{releases} has {counts[releases]} partitions and {state} has {counts[state]}, "
            f"but they must match: if {state} is empty, delete it and it will be created again, "
            f"{START_AFRESH}"
        )


def check_layout(settings: Settings, partitions: int, stored: PartitionState) -> None:
    if (stored.topic, stored.partitions) != (settings.releases_topic, partitions):
        raise ConfigError(
            f"{settings.state_topic} holds the state of {stored.topic} with {stored.partitions} partitions, "
            f"not of {settings.releases_topic} with {partitions}, so sectors would lose their flights: "
            f"go back to that topic, {START_AFRESH}"
        )
