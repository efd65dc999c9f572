import re
import threading
import time
from datetime import timedelta

import aiohttp
import pytest
from prometheus_client import generate_latest

from cdstream.errors import ConfigError
from cdstream.planner.planner import Planner
from cdstream.service.http import build_app, listening
from cdstream.service.transport import home_partition
from cdstream.traffic.scenarios import paper_releases, paper_sector
from cdstream.verify.stream import verify
from cdstream.wire.state import state_key
from tests.support.messages import arrivals, at, cancel, release, square_sector
from tests.support.service import sample
from tools.fixtures.cluster import until

HOME = home_partition("S", 2)
ELSEWHERE = next(name for name in "ABCDEFGH" if home_partition(name, 2) != HOME)
NEIGHBOUR = next(name for name in "ABCDEFGH" if home_partition(name, 2) == HOME)
EASTBOUND, WESTBOUND = release("east"), release("west", entry=(30, 0), exit=(-30, 0), issued_s=-590)


def summary(clearances):
    return [(clearance.flight_id, clearance.revision, clearance.status) for clearance in clearances]


async def test_a_restart_amends_nothing_and_forgets_nothing(backend):
    sector, events = paper_sector(levels=2), paper_releases(60, hours=0.25)
    async with backend.daemon(sector) as daemon:
        await backend.publish(*events[:30])
        await until(lambda: sample(daemon, "events_total", sector="paper") == 30)
    before = await backend.clearances()
    assert any(clearance.leg and clearance.leg.kind == "RF" for clearance in before)

    async with backend.daemon(sector) as daemon:
        await backend.publish(events[29])
        await until(lambda: sample(daemon, "repeated_events_total", sector="paper") == 1)
        assert await backend.clearances() == before
        await backend.publish(*events[30:])
        await until(lambda: sample(daemon, "events_total", sector="paper") == 31)
    assert verify({"paper": sector}, await backend.clearances(), arrivals(*events)).faults == []


async def test_events_on_any_partition_reach_the_one_planner(backend):
    async with backend.daemon() as daemon:
        await backend.publish(EASTBOUND, partition=HOME)
        await backend.publish(WESTBOUND, cancel("nobody", -580), partition=1 - HOME)
        [rejection] = await backend.rejections(1)
        clearances = await backend.clearances(2)
        await until(lambda: sample(daemon, "forwarded_events_total") == 2)
    assert {clearance.level for clearance in clearances} == {300, 310}
    assert (rejection.cause, rejection.source.partition, rejection.source.offset) == (
        "unknown_flight",
        1 - HOME,
        1,
    )


async def test_series_of_a_sector_that_moved_away_disappear(memory):
    def named(daemon):
        text = generate_latest(daemon.metrics.registry).decode()
        return {sector.id for sector in sectors if f'sector="{sector.id}"' in text}, len(
            set(re.findall(r'partition="\d+"', text))
        )

    sectors = square_sector(), square_sector(id=ELSEWHERE)
    async with memory.daemon(*sectors) as first:
        for sector in sectors:
            await memory.publish(release("a", sector=sector.id), release("b", entry_s=120, sector=sector.id))
            await until(
                lambda sector=sector: sample(first, "extra_distance_nmi", sector=sector.id) is not None
            )
        await memory.clearances(4)
        assert named(first) == ({"S", ELSEWHERE}, 2)
        async with memory.daemon(*sectors) as second:
            await until(lambda: len(named(first)[0]) == 1)
            assert named(first)[0] | named(second)[0] == {"S", ELSEWHERE}
            assert named(first)[1] == 1


async def test_gauges_follow_the_flights(memory):
    pinned = [event.model_copy(update={"max_angle_deg": 0.0}) for event in (EASTBOUND, WESTBOUND)]
    async with memory.daemon(square_sector(levels=[300])) as daemon:
        await memory.publish(*pinned)
        await until(lambda: sample(daemon, "unresolved_flights", sector="S") == 1)
        assert sample(daemon, "cleared_flights", sector="S", level="300") == 1
        assert sample(daemon, "open_conflicts", sector="S") == 1
        assert sample(daemon, "clearances_total", sector="S", status="unresolved") == 1
        assert sample(daemon, "end_to_end_latency_seconds_count") == 2
        await memory.publish(cancel("west", -500))
        await until(lambda: sample(daemon, "unresolved_flights", sector="S") == 0)


async def test_the_wall_clock_refuses_the_future_and_forgets_the_past(memory):
    now = [at(-600)]
    state = memory.broker.partitions[HOME].state
    async with memory.daemon(settings={"clock": "wall"}, wall_clock=lambda: now[0]):
        await memory.publish(EASTBOUND, release("ahead", issued_s=-500))
        [rejection] = await memory.rejections(1)
        assert (rejection.flight_id, rejection.cause) == ("ahead", "too_early")
        assert state_key("flight", "S", "east") in state
        now[0] += timedelta(hours=2)
        await until(lambda: state_key("flight", "S", "east") not in state)


async def test_a_first_event_dated_years_ahead_does_not_take_the_event_clock_with_it(memory):
    years_s = 50 * 365 * 86400
    async with memory.daemon():
        await memory.publish(release("ahead", entry_s=years_s, issued_s=years_s), EASTBOUND)
        assert summary(await memory.clearances(1)) == [("east", 1, "cleared")]


async def test_a_changed_configuration_is_rechecked_and_reported(memory, logs):
    async with memory.daemon():
        await memory.publish(release("high", requested_level=310))
        await memory.clearances(1)
    async with memory.daemon(square_sector(levels=[300])) as daemon:
        old, new = await memory.clearances(2)
        assert sample(daemon, "reconfigured_flights", sector="S") == 1
    assert (old.level, new.level, new.revision, new.reason.kind) == (310, 300, 2, "reconfigured")
    assert any(entry.get("first") == ["high"] for entry in logs)


async def test_the_state_of_a_sector_that_is_not_configured_is_kept(memory, logs):
    async with memory.daemon():
        await memory.publish(EASTBOUND)
        await memory.clearances(1)
    async with memory.daemon(square_sector(id=NEIGHBOUR)) as daemon:
        await memory.publish(WESTBOUND)
        assert (await memory.rejections(1))[0].cause == "unknown_sector"
        assert sample(daemon, "orphaned_sectors", partition=str(HOME)) == 1
        assert any(entry.get("sectors") == ["S"] for entry in logs)
    async with memory.daemon():
        await memory.publish(cancel("east", -500))
        assert summary(await memory.clearances(2))[1] == ("east", 2, "cancelled")


async def test_state_of_a_newer_format_stops_the_daemon(memory):
    memory.broker.partitions[HOME].state[state_key("sector", "S")] = b'{"format": 4, "kind": "sector"}'
    with pytest.raises(ConfigError, match="has format 4, but this cdstream reads up to format 3"):
        async with memory.daemon():
            pass


class Allergic(Planner):
    """Fails on one flight, after that has changed its memory."""

    def feed(self, arrivals, now=None, not_after=None):
        for plan in super().feed(arrivals, now, not_after):
            if "poison" in plan.flight_states:
                raise ZeroDivisionError
            yield plan


async def test_a_fault_costs_one_event(memory):
    change = EASTBOUND.model_copy(update={"issued_at": at(-595), "speed_kt": 361.0})
    poison = release("poison", entry_s=600, issued_s=-595)
    # The change and the poison are issued at one instant, and so share a cycle.
    await memory.publish(EASTBOUND, poison, change, WESTBOUND, release("other", sector=NEIGHBOUR))
    async with memory.daemon(square_sector(), square_sector(id=NEIGHBOUR), new_planner=Allergic) as daemon:
        clearances = await memory.clearances(4)
        assert sample(daemon, "planner_faults_total", sector="S") == 2
    [rejection] = await memory.rejections()
    assert (rejection.flight_id, rejection.cause) == ("poison", "internal_error")
    assert [(name, revision) for name, revision, _ in summary(clearances)] == [
        ("east", 1),
        ("east", 2),
        ("west", 1),
        ("other", 1),
    ]
    assert clearances[1].level != clearances[2].level


async def test_a_sector_that_cannot_start_rejects_its_events_and_stops_no_other(memory):
    def new_planner(sector):
        return Planner(sector) if sector.id == NEIGHBOUR else 1 / 0

    async with memory.daemon(square_sector(), square_sector(id=NEIGHBOUR), new_planner=new_planner):
        await memory.publish(EASTBOUND, WESTBOUND, release("other", sector=NEIGHBOUR))
        assert summary(await memory.clearances(1)) == [("other", 1, "cleared")]
    assert [rejection.cause for rejection in await memory.rejections()] == ["internal_error"] * 2


class Watcher:
    def __init__(self):
        self.calls = []

    def gained(self, sector, clearances, clock):
        self.calls.append(("gained", summary(clearances), clock))

    def committed(self, sector, plans):
        self.calls.append(("committed", summary(c for plan in plans for c in plan.clearances)))
        raise RuntimeError("the daemon must outlive this")

    def lost(self, sector):
        self.calls.append(("lost", sector.id))


async def test_an_observer_sees_a_sector_come_and_go(memory):
    watcher, east = Watcher(), [("east", 1, "cleared")]
    async with memory.daemon(observers=[watcher]):
        await memory.publish(EASTBOUND)
        await memory.clearances(1)
    async with memory.daemon(observers=[watcher]):
        pass
    assert watcher.calls == [
        ("gained", [], None),
        ("committed", east),
        ("lost", "S"),
        ("gained", east, at(-600)),
        ("lost", "S"),
    ]


async def test_slow_cycles_are_committed_as_they_go(memory):
    class Slow(Planner):
        def feed(self, *arguments):
            for plan in super().feed(*arguments):
                time.sleep(0.06)
                yield plan

    await memory.publish(*(release(str(number), entry_s=120 * number) for number in range(5)))
    async with memory.daemon(new_planner=Slow) as daemon:
        await memory.clearances(5)
        assert sample(daemon, "commit_duration_seconds_count") == 5


async def test_a_stuck_planner_fails_the_health_probe_but_not_the_event_loop(memory):
    unstuck = threading.Event()

    class Stuck(Planner):
        def feed(self, *arguments):
            unstuck.wait(120)
            return super().feed(*arguments)

    async def health():
        async with aiohttp.request("GET", f"{url}/healthz") as response:
            return response.status, await response.text()

    async def health_is(status):
        return (await health())[0] == status

    async with (
        memory.daemon(settings={"stall_timeout_s": 1}, new_planner=Stuck) as daemon,
        listening(build_app(daemon), "127.0.0.1:0") as url,
    ):
        await until(lambda: health_is(200))
        await memory.publish(EASTBOUND)
        await until(lambda: health_is(503))
        assert "no progress for 1 s on partitions" in (await health())[1]
        unstuck.set()
        await until(lambda: health_is(200))


async def test_a_port_in_use_is_an_error_unless_any_will_do(memory):
    async with memory.daemon() as daemon, listening(build_app(daemon), "127.0.0.1:0") as url:
        taken = url.removeprefix("http://")
        with pytest.raises(ConfigError, match=f"cannot listen on {taken}"):
            async with listening(build_app(daemon), taken):
                pass
        async with listening(build_app(daemon), taken, or_any_port=True) as other:
            assert other != url
