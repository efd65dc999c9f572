"""How the source is doing, for the page, the log and the metrics."""

import time
from typing import Final, get_args

import structlog
from prometheus_client import CollectorRegistry, Counter, Gauge

from cdstream.live.filed_routes import Use
from cdstream.live.sky import Sky
from cdstream.live.sources.pictures import SourceError, Trouble

ACCOUNT_PERIOD_S: Final = 600.0

log = structlog.get_logger()


class SourceMetrics:
    """Those that `live` has beside the daemon's. docs/monitoring.md explains each."""

    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        self.up = Gauge(
            "cdstream_source_up", "1 if the last look at the source worked.", ["source"], registry=registry
        )
        self.failures = Counter(
            "cdstream_source_failures", "Looks at the source that failed.", ["cause"], registry=registry
        )
        self.aircraft = Gauge(
            "cdstream_source_aircraft", "Aircraft that are heard in or near the sectors.", registry=registry
        )
        self.flight_plans = Gauge(
            "cdstream_source_flight_plans",
            "Their filed routes, by what came of them.",
            ["use"],
            registry=registry,
        )
        for trouble in get_args(Trouble):
            self.failures.labels(trouble)


class Status:
    """Logs what changes, and not what lasts."""

    def __init__(self, source_name: str) -> None:
        self.source_name, self.metrics = source_name, SourceMetrics()
        self.problem: str | None = "no answer yet"
        self._up = self.metrics.up.labels(source_name)
        self._log = log.bind(source=source_name)
        self._account_due_s = 0.0

    def note_failure(self, error: SourceError) -> None:
        if str(error) != self.problem:
            self._log.warning("the source is not working; waiting for it", cause=str(error))
        self.problem = str(error)
        self._up.set(0)
        self.metrics.failures.labels(error.trouble).inc()

    def note_picture(self, sky: Sky) -> None:
        uses = sky.uses_of_plans()
        if self.problem or time.monotonic() >= self._account_due_s:
            self._account_due_s = time.monotonic() + ACCOUNT_PERIOD_S
            plans = {f"plans_{use}": count for use, count in uses.items()}
            self._log.info("the source is working", aircraft=len(sky), **plans)
        self.problem = None
        self._up.set(1)
        self.metrics.aircraft.set(len(sky))
        for use in get_args(Use):
            self.metrics.flight_plans.labels(use).set(uses[use])
