import pytest
import structlog

from tests.support.service import InMemory, OnKafka


@pytest.fixture
def memory():
    return InMemory()


@pytest.fixture
def kafka(kafka_address):
    return OnKafka(kafka_address)


@pytest.fixture(params=["memory", "kafka"])
def backend(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(autouse=True)
def logs():
    """What has been logged, as dictionaries."""
    structlog.reset_defaults()
    with structlog.testing.capture_logs() as entries:
        yield entries
