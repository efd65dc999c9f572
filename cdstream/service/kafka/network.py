"""The part of an aiokafka client that holds its connections, taught to go round a silent broker.

As it comes, it tries brokers in random order and waits 40 s for each.
"""

import random
from collections.abc import Collection
from typing import Any

from aiokafka import errors
from aiokafka.client import ConnectionGroup
from aiokafka.protocol.coordination import FindCoordinatorRequest
from aiokafka.protocol.metadata import MetadataRequest
from aiokafka.protocol.produce import ProduceRequest
from aiokafka.protocol.transaction import EndTxnRequest, InitProducerIdRequest

from cdstream.service.kafka.aiokafka_internals import BaseNetwork, drop, network_of
from cdstream.service.kafka.brokers import Brokers, SilentBrokerError
from cdstream.service.kafka.explaining import explain
from cdstream.service.transport import TransportError


class Network(BaseNetwork):
    """Tries brokers that answer first, and gives up on one as soon as `Brokers` finds it silent."""

    brokers: Brokers

    @classmethod
    def install(cls, client: Any, brokers: Brokers) -> None:
        """Changes the class of a client's network: aiokafka builds its own, and offers no way to pass one."""
        network = network_of(client)
        network.__class__, network.brokers = cls, brokers

    async def bootstrap(self) -> None:
        for address in self.brokers.starting_points():
            try:
                async with self.brokers.waiting_for(address):
                    await self.bootstrap_from(address)
            except errors.KafkaConnectionError:
                self.brokers.note_unreachable(address)
            except SilentBrokerError:
                continue
            if known := self.cluster.brokers():  # A broker that is starting may list none.
                self.brokers.note_cluster(map(_address_of, known))
                return
        raise errors.KafkaConnectionError("no broker answers")

    def get_random_node(self) -> int | None:
        return next(iter(self._nodes()), None)

    async def refresh(self, topics: Collection[str]) -> None:
        """Brings `cluster` up to date on these topics, and forgets the others."""
        if not await self.fetch_metadata(self.cluster, topics):
            raise errors.KafkaConnectionError("no broker answers")

    async def send(self, node_id: int, request: Any, *, group: int = ConnectionGroup.DEFAULT) -> Any:
        connection = await self.connect(node_id, group)
        if connection is None:
            raise errors.NodeNotReadyError(f"no connection to broker {node_id}")
        address = _address_of(connection)
        try:
            async with self.brokers.waiting_for(address):
                response = await connection.send(request)
        except SilentBrokerError:
            drop(connection)
            self.force_metadata_update()
            if isinstance(request, EndTxnRequest):
                # If this one arrived after a second try, it would commit half of the next transaction.
                # So the producer must end here: its successor has a new epoch, which makes this one void.
                raise TransportError(f"Kafka at {address} fell silent during a commit") from None
            raise errors.RequestTimedOutError(f"{address} is silent") from None
        if code := _error_code(request, response):
            self.brokers.note_refusal(f"{address} last said: {explain(errors.for_code(code)())}")
        return response

    async def close(self) -> None:
        for connection in self.connections.values():
            drop(connection)
        await super().close()

    async def connect(self, node_id: int, group: int) -> Any:
        known, broker = self.connections.get((node_id, group)), self.cluster.broker_metadata(node_id)
        if broker is None or (known and known.connected()):
            return await super().connect(node_id, group)
        try:
            async with self.brokers.waiting_for(_address_of(broker)):
                connection = await super().connect(node_id, group)
        except SilentBrokerError:
            self.force_metadata_update()
            return None
        if connection is None:
            self.brokers.note_unreachable(_address_of(broker))
        return connection

    async def fetch_metadata(self, cluster: Any, topics: Collection[str] | None) -> bool:
        # A topic that the broker made on being asked about it would have the broker's weak defaults.
        request = MetadataRequest(list(topics) if topics else None, allow_auto_topic_creation=False)
        for node_id in self._nodes():
            try:
                metadata = await self.send(node_id, request)
            except errors.KafkaError:
                continue
            if metadata.brokers:
                cluster.update_metadata(metadata)
                self.brokers.note_cluster(map(_address_of, cluster.brokers()))
                return True
        return False

    def _nodes(self) -> list[int]:
        """In random order, but those that answer come first."""
        nodes = {_address_of(broker): broker.nodeId for broker in self.cluster.brokers()}
        shuffled = random.sample(list(nodes), len(nodes))
        return [nodes[address] for address in self.brokers.answering_first(shuffled)]


def _address_of(broker: Any) -> str:
    return f"[{broker.host}]:{broker.port}" if ":" in broker.host else f"{broker.host}:{broker.port}"


def _error_code(request: Any, response: Any) -> int:
    """Only of the requests whose errors explain a wait. Those of a group's requests are routine."""
    if isinstance(request, ProduceRequest):
        codes = (code for _, partitions in response.topics for _, code, *_ in partitions)
        return next(filter(None, codes), 0)
    if isinstance(request, FindCoordinatorRequest | InitProducerIdRequest | EndTxnRequest):
        return int(response.error_code)
    return 0
