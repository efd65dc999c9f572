"""Streams events through two daemons while killing them, pausing one, and restarting the broker.

python -m tools.chaos [--events 20000] [--kills 30] [--seed 0] [--keep FOLDER]
"""

import argparse
import asyncio
import logging
import random
import signal
import sys
import tempfile
import time
import zlib
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

from aiokafka import AIOKafkaProducer

from cdstream.service.kafka.claim import read_stored
from cdstream.service.kafka.clients import Clients
from cdstream.service.kafka.reading import extents, read_extents
from cdstream.service.kafka.topics import ensure_topics
from cdstream.service.settings import Settings
from cdstream.service.transport import TransportError
from cdstream.traffic.scenarios import paper_releases, paper_sector
from cdstream.verify.stream import verify
from cdstream.wire.arrivals import Arrival
from cdstream.wire.clearances import Clearance
from cdstream.wire.events import Cancel, Event
from tools.cluster import DaemonProcess, committed, fresh_settings, settled, until, write_config
from tools.kafka_broker import Broker, BrokerError

SECTORS = {f"S{number}": paper_sector(levels=6, sector_id=f"S{number}") for number in range(8)}
FLIGHTS_AN_HOUR = 500
BURST_S = 2.0
SESSION_S = 3.0
REST_S = 3.0  # Until the group offsets have followed.
BROKER_PROPERTIES = {"group.min.session.timeout.ms": "1000"}


@dataclass(frozen=True)
class Outcome:
    events: int
    messages: int
    amendments: int
    restores: int
    faults: list[str]


def traffic(count: int, seed: int) -> list[Event]:
    """At least `count` events, in order. One flight in five is changed, and one in twenty cancelled."""
    chance, events = random.Random(seed), []
    flights = round(count / len(SECTORS) / 1.2) + 1
    for number, sector_id in enumerate(SECTORS):
        hours = flights / FLIGHTS_AN_HOUR
        for index, release in enumerate(
            paper_releases(flights, seed + number, hours=hours, sector_id=sector_id)
        ):
            events.append(release)
            issued_at = release.issued_at + timedelta(seconds=chance.randrange(1, 400) + 0.5)
            if index % 5 == 0:
                entry_time = release.entry_time + timedelta(seconds=chance.randrange(10, 120))
                events.append(release.model_copy(update={"issued_at": issued_at, "entry_time": entry_time}))
            elif index % 20 == 1:
                events.append(Cancel(sector=sector_id, flight_id=release.flight_id, issued_at=issued_at))
    return sorted(events, key=lambda event: event.issued_at)


class Storm:
    """Each blow falls at a random moment of a burst of events, so that there is work in hand."""

    def __init__(
        self, broker: Broker, settings: Settings, daemons: Sequence[DaemonProcess], seed: int
    ) -> None:
        self._broker, self._settings, self._daemons = broker, settings, daemons
        self._chance = random.Random(seed)

    async def run(self, events: Sequence[Event], kills: int, restart_at_rest: bool) -> None:
        blows = [self._kill] * kills + [self._pause, self._restart_broker]
        self._chance.shuffle(blows)
        async with Clients(self._settings).producer() as producer:
            for number, blow in enumerate(blows):
                # Some kills come before the last has been made good, and so may hit a rebalance or a restore.
                if blow != self._kill or number % 3 != 2:
                    await until(self._settled, "the daemons to share the partitions", every_s=0.25)
                burst = events[len(events) * number // len(blows) : len(events) * (number + 1) // len(blows)]
                delay_s = self._chance.uniform(0, BURST_S)
                if restart_at_rest and blow == self._restart_broker:
                    await until(lambda: drained(self._settings), "the answers so far", every_s=0.5)
                    await asyncio.sleep(REST_S)
                    self._broker.kill()
                sending = asyncio.create_task(self._send(producer, burst))
                await asyncio.sleep(delay_s)
                await blow()
                await asyncio.wait_for(sending, 300)
                print(f"{number + 1}/{len(blows)} {blow.__name__[1:]}", file=sys.stderr)
        await until(self._settled, "the daemons to share the partitions", every_s=0.25)

    async def _settled(self) -> bool:
        return await settled(self._daemons, self._settings.partitions)

    async def _send(self, producer: AIOKafkaProducer, burst: Sequence[Event]) -> None:
        """Half of the sectors are partitioned as librdkafka would, so their events must be forwarded."""
        settings, sends = self._settings, []
        for event in burst:
            key = event.sector.encode()
            partition = zlib.crc32(key) % settings.partitions if event.sector < "S4" else None
            sends.append(
                await producer.send(settings.releases_topic, event.to_json().encode(), key, partition)
            )
            await asyncio.sleep(BURST_S / len(burst))
        await asyncio.gather(*sends)

    async def _kill(self) -> None:
        daemon = self._chance.choice(self._daemons)
        await daemon.ready()  # Raises if it has died by itself.
        daemon.kill()
        daemon.start()

    async def _pause(self) -> None:
        sleeper, other = self._chance.sample(self._daemons, 2)
        sleeper.process.send_signal(signal.SIGSTOP)
        await until(lambda: settled([other], self._settings.partitions), "a takeover", every_s=0.25)
        sleeper.process.send_signal(signal.SIGCONT)

    async def _restart_broker(self) -> None:
        self._broker.kill()
        await asyncio.to_thread(self._broker.start)


async def drained(settings: Settings) -> bool:
    """Whether every partition's stored offset is past its last committed record."""
    clients = Clients(settings)
    try:
        before = await extents(clients, settings.releases_topic, range(settings.partitions))
        for place, extent in before.items():
            _, own = await read_stored(clients, place.partition)
            rest = {place: extent._replace(first=own.next_offset if own else 0)}
            if [record async for records in read_extents(clients, rest) for record in records]:
                return False
        return before == await extents(clients, settings.releases_topic, range(settings.partitions))
    except TransportError:
        return False


async def run(
    broker: Broker, folder: Path, count: int, kills: int, seed: int, restart_at_rest: bool = False
) -> Outcome:
    """Leaves sectors.toml, events.jsonl, clearances.jsonl and the daemons' logs in `folder`.

    A one-node Kafka that is killed in mid-commit can lose the commit's markers, and then hangs that
    partition for good. `restart_at_rest` kills it between transactions, for runs that must always end.
    """
    settings = fresh_settings(broker.address, partitions=4, session_timeout_s=SESSION_S)
    config = write_config(folder / "sectors.toml", SECTORS.values(), settings)
    events = traffic(count, seed)
    (folder / "events.jsonl").write_text("".join(event.to_json() + "\n" for event in events))
    await ensure_topics(Clients(settings), *settings.topics)
    logs = [folder / f"daemon-{name}.log" for name in "ab"]
    with ExitStack() as stack:
        daemons = [stack.enter_context(DaemonProcess(config, log)) for log in logs]
        await Storm(broker, settings, daemons, seed).run(events, kills, restart_at_rest)
        await until(lambda: drained(settings), "the last answers", every_s=1)
        lines = [record.value for record in await committed(settings, settings.clearances_topic)]
        rejections = [
            record.value.decode() for record in await committed(settings, settings.rejections_topic)
        ]
    (folder / "clearances.jsonl").write_bytes(b"".join(line + b"\n" for line in lines))

    clearances = [Clearance.model_validate_json(line) for line in lines]
    faults = [str(fault) for fault in verify(SECTORS, clearances, map(Arrival, events)).faults] + rejections
    errors = [line for log in logs for line in log.read_text().splitlines() if '"level": "error"' in line]
    faults += [line for line in errors if '"logger": ' not in line]  # The daemon's own, not a library's.
    restores = sum(log.read_text().count("partition restored") for log in logs)
    amendments = sum(bool(clearance.amended) for clearance in clearances)
    return Outcome(len(events), len(clearances), amendments, restores, faults)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--events", type=int, default=20_000)
    parser.add_argument("--kills", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--keep", type=Path, metavar="FOLDER", help="an empty folder for input, output and logs"
    )
    arguments = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    started = time.monotonic()
    try:
        with tempfile.TemporaryDirectory() as scratch, Broker(properties=BROKER_PROPERTIES) as broker:
            folder = arguments.keep or Path(scratch)
            folder.mkdir(parents=True, exist_ok=True)
            outcome = asyncio.run(run(broker, folder, arguments.events, arguments.kills, arguments.seed))
    except BrokerError as error:
        sys.exit(f"chaos: {error}")
    print(
        f"Kafka {broker.version}: {outcome.events:,} events over {len(SECTORS)} sectors, "
        f"{arguments.kills} kills, a pause and a broker restart, in {time.monotonic() - started:.0f} s. "
        f"{outcome.restores} restores, {outcome.messages:,} messages, "
        f"{outcome.amendments:,} of them amendments. {len(outcome.faults)} faults."
    )
    for fault in outcome.faults[:20]:
        print(fault)
    sys.exit(bool(outcome.faults))


if __name__ == "__main__":
    main()
