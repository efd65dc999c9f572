"""The task that works on one partition: claim, restore, then receive, plan and commit in turn."""

import asyncio
import time
from concurrent.futures import Executor
from typing import Final

import structlog

from cdstream.planner.results import Plan
from cdstream.service.observer import Observer
from cdstream.service.partition import Partition, Planning, Round
from cdstream.service.stalls import Progress
from cdstream.service.transport import Claim, FencedError, Member, Transport, TransportError, back_off_s
from cdstream.wire.sector import Sector

IDLE_WAIT_S: Final = 0.5
ASK_GROUP_EVERY_S: Final = 0.2

log = structlog.get_logger()


class Worker:
    """Any failure of the transport drops the claim and all memory, and starts again from the broker."""

    def __init__(
        self,
        index: int,
        member: Member,
        transport: Transport,
        planning: Planning,
        thread: Executor,
        observer: Observer,
        progress: Progress,
    ) -> None:
        self._index, self._member = index, member
        self._transport = transport
        self._planning = planning
        self._metrics = planning.metrics
        self._thread = thread
        self._observer = observer
        self._log = log.bind(partition=index)
        self._claim: Claim | None = None
        self._sectors: list[Sector] = []
        self.stopping = False
        """Set it to end `run` after the round in hand."""
        self.progress = progress

    @property
    def working(self) -> bool:
        return self._claim is not None and self._claim.in_touch

    def why_not_ready(self) -> str | None:
        if self.working:
            return self.progress.problem
        return self.progress.problem or ("waiting for Kafka or a planner" if self._claim else "restoring")

    async def run(self) -> None:
        waits_s = back_off_s()
        try:
            await self._await_confirmation()
            while not self.stopping:
                try:
                    await self._own()
                except TransportError as error:
                    self.progress.note_error(str(error))
                    if isinstance(error, FencedError) and not await self._member.holds(self._index):
                        self._log.info("partition taken over by another daemon")
                    else:
                        self._log.warning("partition interrupted; restoring it", cause=str(error))
                    await asyncio.sleep(next(waits_s))
                    await self._await_confirmation()
        finally:
            self._metrics.remove_partition(self._index)
            for sector in self._sectors:
                self._metrics.remove_sector(sector)

    async def _await_confirmation(self) -> None:
        """A claim on an outdated assignment would fence the rightful owner, who would then fence us."""
        while not self.stopping and not await self._member.holds(self._index):  # noqa: ASYNC110
            await asyncio.sleep(ASK_GROUP_EVERY_S)

    async def _own(self) -> None:
        started = time.monotonic()
        async with self._transport.claim(self._index) as claim:
            state = await claim.restore()
            with self.progress.planning():
                partition = await asyncio.to_thread(
                    Partition, self._planning, self._index, self._member.partitions, state
                )
            del state
            self._announce(partition, time.monotonic() - started)
            self._claim = claim
            try:
                while not self.stopping:
                    await self._turn(claim, partition)
            finally:
                self._claim = None
                for sector in self._sectors:
                    self._observer.lost(sector)

    async def _turn(self, claim: Claim, partition: Partition) -> None:
        records, answered = [], False
        if not partition.waiting:
            records = await claim.receive(min(IDLE_WAIT_S, partition.seconds_to_visit()))
        self.progress.note_lag(claim.lag + len(records) + len(partition.waiting))
        if records or partition.waiting or not partition.seconds_to_visit():
            with self.progress.planning():
                loop = asyncio.get_running_loop()
                round_ = await loop.run_in_executor(self._thread, partition.plan, records)
            if round_.batch:
                await self._commit(claim, round_)
            self._report(round_)
            answered = round_.batch.next_offset is not None
        if answered or (claim.in_touch and not claim.lag):
            self.progress.note_progress()

    async def _commit(self, claim: Claim, round_: Round) -> None:
        started = time.monotonic()
        try:
            await claim.commit(round_.batch)
        except TransportError:
            self._metrics.transaction_failures.inc()
            raise
        self._metrics.commit.observe(time.monotonic() - started)

    def _announce(self, partition: Partition, took_s: float) -> None:
        runners = partition.runners.values()
        self._sectors = [runner.sector for runner in runners]
        self._metrics.restore.observe(took_s)
        self._metrics.orphaned.labels(self._index).set(len(partition.orphans))
        flights = sum(len(runner.stored.flights) for runner in runners)
        self._log.info("partition restored", sectors=len(runners), flights=flights, seconds=round(took_s, 3))
        if partition.orphans:
            self._log.warning(
                "stored sectors are not configured; their state is kept", sectors=partition.orphans
            )
        for runner in runners:
            self._metrics.add_sector(runner.sector, len(runner.reconfigured))
            if runner.reconfigured:
                self._log.warning(
                    "stored flights do not fit the configuration; reissuing them",
                    sector=runner.sector.id,
                    count=len(runner.reconfigured),
                    first=runner.reconfigured[:20],
                )
            clock = runner.stored.sector.clock if runner.stored.sector else None
            self._observer.gained(runner.sector, runner.clearances(), clock)
            if runner.stored.areas:
                self._observer.committed(runner.sector, [Plan(area_states=dict(runner.stored.areas))])

    def _report(self, round_: Round) -> None:
        metrics, sectors, now_s = self._metrics, self._planning.sectors, time.time()
        metrics.forwarded.inc(len(round_.batch.forwards))
        metrics.unknown_fields.inc(round_.unknown_fields)
        for record in round_.answered:
            if record.timestamp_s is not None:
                metrics.end_to_end.observe(max(0.0, now_s - record.timestamp_s))
        for rejection in round_.rejections:
            metrics.rejections.labels(rejection.cause).inc()
            self._log.debug("event rejected", cause=rejection.cause, detail=rejection.detail)
        for sector_id, census in round_.censuses.items():
            metrics.set_census(sectors[sector_id], census)
        for sector_id, plans in round_.plans.items():
            metrics.count_plans(sector_id, plans)
            self._observer.committed(sectors[sector_id], plans)
        for sector_id, reports in round_.reports.items():
            self._observer.reported(sectors[sector_id], reports)
