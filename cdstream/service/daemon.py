"""The daemon: a member of a group, with a worker for each partition that the group gives it."""

import asyncio
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from functools import cache
from typing import Final

import structlog

from cdstream.planner.planner import Planner
from cdstream.planner.warmup import calm_the_collector, load_clustering, warm_up
from cdstream.service.metrics import Metrics
from cdstream.service.observer import Observer, Observers
from cdstream.service.partition import Planning
from cdstream.service.process import PLANNER_THREAD
from cdstream.service.settings import Settings
from cdstream.service.stalls import Progress
from cdstream.service.transport import Member, Transport, TransportError, back_off_s
from cdstream.service.worker import Worker
from cdstream.solver.budget import Budget
from cdstream.wire.sector import Sector

GRACE_S: Final = 3.0
"""How long a worker may take to finish its round before it is cancelled."""

log = structlog.get_logger()


class Daemon:
    """All planning runs on one thread beside the event loop. To use more cores, run more daemons."""

    def __init__(
        self,
        sectors: Mapping[str, Sector],
        transport: Transport,
        settings: Settings,
        *,
        observers: Sequence[Observer] = (),
        wall_clock: Callable[[], datetime] = lambda: datetime.now(UTC),
        new_planner: Callable[[Sector], Planner] | None = None,
    ) -> None:
        self.metrics = Metrics()
        self.metrics.ready.set_function(lambda: self._ready)
        self._transport = transport
        self._settings = settings
        self._observer = Observers(observers)
        self._planning = Planning(
            sectors, new_planner or self._timed_planner, wall_clock, settings.clock == "wall", self.metrics
        )
        self._thread = ThreadPoolExecutor(1, PLANNER_THREAD)
        self._workers: dict[int, tuple[Worker, asyncio.Task[None]]] = {}
        self._waiting_for: str | None = "starting"

    @property
    def _ready(self) -> bool:
        return self.why_not_ready() is None

    def why_not_ready(self) -> str | None:
        """None if the daemon is in its group and working on every partition that it was given."""
        if self._waiting_for:
            return self._waiting_for
        reasons = {index: worker.why_not_ready() for index, (worker, _) in list(self._workers.items())}
        behind = sorted(index for index, reason in reasons.items() if reason)
        if not behind:
            return None
        return f"waiting for partitions {behind}: {'; '.join(sorted(set(filter(None, reasons.values()))))}"

    def why_not_healthy(self) -> str | None:
        """None unless a restart could help, which is when a planner hangs.

        After any trouble with Kafka the daemon itself starts again, with new clients and an empty memory.
        """
        limit_s = self._settings.stall_timeout_s
        stuck = [
            index for index, (worker, _) in self._workers.items() if worker.progress.planning_s > limit_s
        ]
        if stuck:
            return f"no progress for {limit_s:g} s on partitions {sorted(stuck)}: a planner hangs"
        return None

    async def run(self) -> None:
        """Until cancelled, when it finishes the rounds in hand. Outlasts any failure of the transport."""
        waits_s, warm = back_off_s(), False
        try:
            while True:
                try:
                    await self._transport.prepare()
                    if not warm:
                        self._waiting_for = "warming up"
                        await asyncio.get_running_loop().run_in_executor(self._thread, _get_ready)
                        warm = True
                    await self._take_part()
                except TransportError as error:
                    self._waiting_for = str(error)
                    log.warning("no working connection; trying again", cause=str(error))
                    await asyncio.sleep(next(waits_s))
        finally:
            self._waiting_for = "stopped"
            self._thread.shutdown(wait=False, cancel_futures=True)

    async def _take_part(self) -> None:
        self._waiting_for = "joining the group"
        async with self._transport.join() as member:
            try:
                while True:
                    await self._follow(member)
            finally:
                self._waiting_for = "leaving the group"
                await self._stop_workers(set(self._workers))

    async def _follow(self, member: Member) -> None:
        """A rebalance does not interrupt partitions that stay: fencing is what keeps them safe."""
        assigned = await member.assignment()
        for index, (worker, task) in self._workers.items():
            if task.done():
                task.result()
            worker.progress.review(member.lag(index))
        if assigned is None:
            self._waiting_for = "waiting for the broker"
            return
        if assigned != self._workers.keys():
            log.info("partitions assigned", partitions=sorted(assigned))
        for index in assigned - self._workers.keys():
            progress = Progress(index, self.metrics, self._settings.broker_timeout_s)
            worker = Worker(
                index, member, self._transport, self._planning, self._thread, self._observer, progress
            )
            self._workers[index] = worker, asyncio.create_task(worker.run())
        self._waiting_for = None
        await self._stop_workers(self._workers.keys() - assigned)

    async def _stop_workers(self, indexes: Collection[int]) -> None:
        if not indexes:
            return
        leaving = [self._workers[index] for index in indexes]
        tasks, finishing = [task for _, task in leaving], []
        for worker, task in leaving:
            worker.stopping = True
            if worker.working:
                finishing.append(task)
            else:
                task.cancel()
        await asyncio.wait(tasks, timeout=GRACE_S)
        for task in finishing:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        for index in indexes:
            del self._workers[index]

    def _timed_planner(self, sector: Sector) -> Planner:
        return Planner(sector, budget=Budget(self._settings.budget_ms, clock=time.perf_counter))


@cache
def _get_ready() -> None:
    warm_up()
    load_clustering()
    calm_the_collector()
