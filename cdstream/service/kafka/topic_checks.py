"""Refuses topics that would be unsafe, and warns of those that one broker's loss could damage."""

from collections.abc import Mapping
from typing import Final

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from cdstream.errors import ConfigError
from cdstream.service.kafka.clients import MAX_RECORD_BYTES, Clients
from cdstream.service.kafka.explaining import explain
from cdstream.service.kafka.topics import in_sync_replicas, warn_of_few_replicas
from cdstream.service.settings import Settings
from cdstream.wire.state import PartitionState

START_AFRESH: Final = (
    "or start afresh: stop every daemon, set a new group, state_topic and releases_topic, "
    "and release the current flights again"
)
MIN_MESSAGE_BYTES: Final = 1_000_000
"""About Kafka's default, which the answer to the longest flight plan fits."""
_KEYS: Final = "cleanup.policy", "min.insync.replicas", "unclean.leader.election.enable", "max.message.bytes"


async def check_topics(clients: Clients, counts: Mapping[str, int]) -> None:
    """Raises `ConfigError` for a topic that would lose flights, and warns of weak ones."""
    settings = clients.settings
    releases, state = settings.releases_topic, settings.state_topic
    async with clients.admin() as admin, clients.deadline("reading the topics' settings"):
        configs = await _configs(clients, admin)
        replicas = {
            topic["topic"]: min(len(partition["replicas"]) for partition in topic["partitions"])
            for topic in await admin.describe_topics()
            if topic["topic"] in settings.topics and topic["partitions"]
        }
    for name, config in configs.items():
        if policy := config.get("cleanup.policy"):
            _check_cleanup(settings, name, {part.strip() for part in policy.split(",")})
    if counts[state] != counts[releases]:
        raise ConfigError(
            f"{releases} has {counts[releases]} partitions and {state} has {counts[state]}, "
            f"but they must match: if {state} is empty, delete it and it will be created again, "
            f"{START_AFRESH}"
        )
    for name, count in replicas.items():
        warn_of_few_replicas(clients, name, count)
        _warn_of_weak_settings(clients, name, count, configs.get(name, {}))


def check_layout(settings: Settings, partitions: int, stored: PartitionState) -> None:
    """Raises `ConfigError` if the state was stored for another releases topic or number of partitions."""
    if (stored.topic, stored.partitions) != (settings.releases_topic, partitions):
        raise ConfigError(
            f"{settings.state_topic} holds the state of {stored.topic} with {stored.partitions} partitions, "
            f"not of {settings.releases_topic} with {partitions}, so sectors would lose their flights: "
            f"go back to that topic, {START_AFRESH}"
        )


async def _configs(clients: Clients, admin: AIOKafkaAdminClient) -> dict[str, dict[str, str]]:
    """Of the topics that the broker will describe. Some managed services describe none."""
    names = clients.settings.topics
    wanted = [ConfigResource(ConfigResourceType.TOPIC, name, dict.fromkeys(_KEYS, "")) for name in names]
    configs, cause = {}, "the broker does not give cleanup.policy"
    try:
        [response] = await admin.describe_configs(wanted)
    except (errors.IncompatibleBrokerVersion, NotImplementedError):
        cause = "the broker does not offer DescribeConfigs"
    else:
        for code, _, _, name, entries in response.resources:
            if not code:
                configs[name] = {key: value for key, value, *_ in entries if value}
            elif (error := errors.for_code(code)()).retriable:
                raise error
            else:
                cause = explain(error)
    if unchecked := [name for name in names if "cleanup.policy" not in configs.get(name, {})]:
        clients.warn_once(
            "cannot read the topics' settings; going on unchecked",
            topics=unchecked,
            cause=cause,
            advice="make sure that cleanup.policy is compact for the state topic, and delete for the others",
        )
    return configs


def _check_cleanup(settings: Settings, name: str, policies: set[str]) -> None:
    if name == settings.state_topic and policies != {"compact"}:
        raise ConfigError(
            f"the topic {name} has cleanup.policy={','.join(sorted(policies))}, "
            "so Kafka may delete stored clearances: set cleanup.policy=compact"
        )
    if name != settings.state_topic and "compact" in policies:
        raise ConfigError(
            f"the topic {name} is compacted, so Kafka would keep one message a sector: "
            "set cleanup.policy=delete"
        )


def _warn_of_weak_settings(clients: Clients, name: str, replicas: int, config: Mapping[str, str]) -> None:
    advice = []
    wanted = in_sync_replicas(replicas)
    if int(config.get("min.insync.replicas", wanted)) < wanted:
        advice.append(f"min.insync.replicas={wanted}")
    if config.get("unclean.leader.election.enable") == "true":
        advice.append("unclean.leader.election.enable=false")
    if advice:
        clients.warn_once("a topic may lose committed records", topic=name, advice=f"set {', '.join(advice)}")
    needed_bytes = MAX_RECORD_BYTES if name == clients.settings.state_topic else MIN_MESSAGE_BYTES
    if int(config.get("max.message.bytes", needed_bytes)) < needed_bytes:
        clients.warn_once(
            "a topic may refuse the records of a long flight plan, which would stall their partition",
            topic=name,
            advice=f"set max.message.bytes={needed_bytes} or more",
        )
