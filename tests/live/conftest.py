import pytest
import structlog


@pytest.fixture(autouse=True)
def logs():
    """What has been logged, as dictionaries."""
    structlog.reset_defaults()
    with structlog.testing.capture_logs() as entries:
        yield entries
