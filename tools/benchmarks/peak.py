"""One daemon at the peak of a large day, on Apache Kafka: how soon it restores, and how it follows reports.

python -m tools.benchmarks.peak sectors.toml plans.jsonl [--seconds 60] [--interval-s 5]
"""

import argparse
import asyncio
import logging
import signal
import tempfile
import time
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from random import Random

import numpy as np

from cdstream import FlightPlan, PositionReport, RouteClearance, Sector
from cdstream.service.kafka.feeding import feed
from cdstream.service.settings import Settings
from cdstream.traffic.simulation.aircraft import Aircraft
from cdstream.wire.arrivals import Arrival
from cdstream.wire.paths import flown_path
from cdstream.wire.values import position_at
from tools.benchmarks.closed_loop.__main__ import read_plans, read_sector
from tools.fixtures.cluster import DaemonProcess, as_variables, committed, fresh_settings, until
from tools.fixtures.kafka_broker import Kafka

# Aircraft are put on their clearances this long before they report, since each starts a little off its time.
RUN_UP_S = 60


def peak_s(plans: Sequence[FlightPlan]) -> float:
    """When the most flights are under way."""
    starts_s, ends_s = (np.sort([plan.route[end].time.timestamp() for plan in plans]) for end in (0, -1))
    return float(starts_s[np.argmax(np.arange(len(plans)) - ends_s.searchsorted(starts_s))])


def reports(
    sector: Sector, clearances: Sequence[RouteClearance], start_s: float, interval_s: int, seconds: int
) -> Iterator[PositionReport]:
    """Of those under way, which fly on with the closed loop's errors and heed no later clearance."""
    random, flying, from_s = Random(0), [], start_s - RUN_UP_S
    for clearance in clearances:
        if (
            clearance.entry_time.timestamp()
            < from_s
            < clearance.exit_time.timestamp() - 2 * (RUN_UP_S + seconds)
        ):
            flying.append(Aircraft(sector.ground, _rest_of(clearance, from_s), random))
    for second in range(-RUN_UP_S, seconds):
        now_s = start_s + second + 1
        for aircraft in flying:
            aircraft.fly(now_s - 1, now_s)
        due = flying[second % interval_s :: interval_s] if second >= 0 else []
        for turn, aircraft in enumerate(due):
            report = aircraft.report(now_s)
            issued_at = datetime.fromtimestamp(now_s + round(turn / len(due), 3), UTC)
            yield report.model_copy(update={"time": report.issued_at, "issued_at": issued_at})


def _rest_of(clearance: RouteClearance, from_s: float) -> FlightPlan:
    path = flown_path(clearance)
    times_s = path.drawing_times_s(0.01)
    times_s = np.append(from_s, times_s[(np.diff(times_s, prepend=0) > 1) & (times_s > from_s + 1)])
    route = [
        position_at(place, path.geographic).model_dump()
        | {"time": datetime.fromtimestamp(time_s, UTC), "altitude_ft": altitude_ft}
        for time_s, place, altitude_ft in zip(
            times_s.tolist(),
            path.positions(times_s).tolist(),
            path.altitudes_ft(times_s).tolist(),
            strict=True,
        )
    ]
    return FlightPlan(sector=clearance.sector, flight_id=clearance.flight_id, route=route)


async def await_events(daemon: DaemonProcess, count: int) -> None:
    async def answered() -> bool:
        return await daemon.total("cdstream_events_total") >= count

    await until(answered, "the answers", within_s=1800, every_s=0.25)


async def standing(settings: Settings) -> list[RouteClearance]:
    records = await committed(settings, settings.clearances_topic)
    latest = {each.flight_id: each for each in (RouteClearance.model_validate_json(r.value) for r in records)}
    return [each for each in latest.values() if each.status == "cleared"]


async def measure(settings: Settings, daemon: DaemonProcess, options: argparse.Namespace) -> None:
    sector = read_sector(options.config, [])
    plans = sorted(read_plans(options.plans, sector.id), key=lambda plan: plan.issued_at)
    start_s = peak_s(plans)
    filed = [Arrival(plan) for plan in plans if plan.issued_at.timestamp() <= start_s]
    await until(daemon.ready, "the daemon")
    started_s = time.monotonic()
    await feed(settings, filed)
    await await_events(daemon, len(filed))
    print(f"| Planning the {len(filed):,} flights up to the peak | {time.monotonic() - started_s:.0f} s |")

    daemon.kill()
    daemon.start()
    started_s = time.monotonic()
    await until(daemon.ready, "the restore", every_s=0.25)
    restored = max((line for line in daemon.logged() if "flights" in line), key=lambda line: line["flights"])
    took = f"{restored['seconds']:.1f} s; ready {time.monotonic() - started_s:.1f} s after the SIGKILL"
    print(f"| Restoring its {restored['flights']:,} flights | {took} |")

    sent = list(reports(sector, await standing(settings), start_s, options.interval_s, options.seconds))
    cpu_s, started_s = await daemon.total("process_cpu_seconds_total"), time.monotonic()
    await feed(settings, map(Arrival, sent), speed=1)
    sent_s = time.monotonic()
    await await_events(daemon, len(sent))
    busy = (await daemon.total("process_cpu_seconds_total") - cpu_s) / (time.monotonic() - started_s)
    wait_s = await daemon.total("cdstream_end_to_end_latency_seconds_sum") / len(sent)
    deviations, rejected = [await daemon.total(f"cdstream_{n}_total") for n in ("deviations", "rejections")]
    print(
        f"| {len({each.flight_id for each in sent}):,} aircraft reporting every {options.interval_s} s "
        f"for {sent_s - started_s:.0f} s | {busy:.0%} of a core; a report waits {1000 * wait_s:.0f} ms on "
        f"average, the last {time.monotonic() - sent_s:.1f} s; {deviations / len(sent):.1%} deviate, "
        f"{rejected:.0f} are rejected |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("config", type=Path, help="with one sector or region")
    parser.add_argument("plans", type=Path, help="a flight_plan on each line, with a time at every point")
    parser.add_argument("--seconds", type=int, default=60, help="for how long aircraft report")
    parser.add_argument("--interval-s", type=int, default=5, help="between two reports of one aircraft")
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    print("| measure | result |\n| --- | --- |")
    with Kafka() as kafka, tempfile.TemporaryDirectory() as folder:
        settings = fresh_settings(kafka.address)
        with DaemonProcess(options.config, Path(folder) / "daemon.log", as_variables(settings)) as daemon:
            asyncio.run(measure(settings, daemon, options))


if __name__ == "__main__":
    main()
