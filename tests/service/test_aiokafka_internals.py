"""Fails when aiokafka renames something that we reach into, or when another module starts to reach."""

import ast
import inspect
import pkgutil
import re
import textwrap
from pathlib import Path

import pytest

from cdstream.service.kafka import aiokafka_internals

ROOT = Path(__file__).parents[2]
INTERNALS = Path(aiokafka_internals.__file__)
IMPORTS_KAFKA = re.compile(r"^(from|import) (aiokafka|cdstream.service.kafka)", re.MULTILINE)
NETWORK = "client.AIOKafkaClient"
SENDER = "producer.sender.Sender"
PRODUCER = "producer.producer.AIOKafkaProducer"
CONSUMER = "consumer.consumer.AIOKafkaConsumer"
COORDINATOR = "consumer.group_coordinator.GroupCoordinator"
RECORDS = "consumer.fetcher.PartitionRecords"
# Each name, a class of aiokafka's that defines it, and the code that must use it for a change to take effect.
RELIED_ON = [
    ("_bootstrap_servers", NETWORK, f"{NETWORK}.hosts"),
    ("_conns", NETWORK, f"{NETWORK}.close"),
    ("_get_conn", NETWORK, f"{NETWORK}.ready"),
    ("_metadata_update", NETWORK, f"{NETWORK}._md_synchronizer"),
    ("_client", "admin.client.AIOKafkaAdminClient", None),
    ("_client", CONSUMER, None),
    ("_client", "consumer.fetcher.Fetcher", None),
    ("_client", "consumer.group_coordinator.BaseCoordinator", None),
    ("client", PRODUCER, None),
    ("client", SENDER, None),
    ("_cluster", "producer.message_accumulator.MessageAccumulator", None),
    ("_writer", "conn.AIOKafkaConnection", None),
    ("_sender", PRODUCER, None),
    ("_request_timeout_ms", SENDER, "producer.sender.SendProduceReqHandler.create_request"),
    ("sender_task", SENDER, None),
    ("_coordinator", CONSUMER, None),
    ("_send_req", COORDINATOR, None),
    ("generation", COORDINATOR, None),
    ("group_id", COORDINATOR, None),
    ("member_id", COORDINATOR, None),
    ("_contains_abort_marker", RECORDS, RECORDS),
    ("step", "conn.OAuthAuthenticator", "conn.AIOKafkaConnection"),
]


def nodes_of(path):
    """From the source, where what we have replaced is still as aiokafka wrote it."""
    found = pkgutil.resolve_name(f"aiokafka.{path}")
    return ast.walk(ast.parse(textwrap.dedent(inspect.getsource(getattr(found, "fget", found)))))


def defined(nodes):
    for node in nodes:
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
            yield node.name
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield node.attr


def private_names(path, of_self):
    """The private attributes that a file touches, also through `getattr` and its like."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        match node:
            case ast.Attribute(value=ast.Name("self" | "cls")) if not of_self:
                continue
            case (
                ast.Attribute(attr=name)
                | ast.Call(func=ast.Name("getattr" | "setattr" | "hasattr"), args=[_, ast.Constant(name), *_])
            ):
                if name.startswith("_") and not name.startswith("__"):
                    yield name


@pytest.mark.parametrize(("name", "owner", "user"), RELIED_ON)
def test_aiokafka_still_has_the_name_and_uses_it(name, owner, user):
    assert name in set(defined(nodes_of(owner)))
    if user:
        attributes = (node for node in nodes_of(user) if isinstance(node, ast.Attribute))
        assert name in {node.attr for node in attributes if isinstance(node.ctx, ast.Load)}


def test_the_list_has_every_private_name_that_we_use():
    listed = {name for name, _, _ in RELIED_ON if name.startswith("_")}
    assert set(private_names(INTERNALS, of_self=True)) == listed


def test_no_other_module_reaches_in():
    paths = {path for folder in ("cdstream", "tools") for path in (ROOT / folder).rglob("*.py")}
    users = [path for path in paths - {INTERNALS} if IMPORTS_KAFKA.search(path.read_text("utf-8"))]
    assert users
    assert [(path.name, name) for path in users for name in private_names(path, of_self=False)] == []


def test_our_network_uses_no_private_name_that_it_inherits():
    inherited = set(defined(nodes_of(NETWORK)))
    assert not inherited.intersection(private_names(INTERNALS.with_name("network.py"), of_self=True))
