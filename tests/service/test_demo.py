import socket
from collections import Counter
from itertools import takewhile

import pytest

from cdstream.errors import ConfigError
from cdstream.planner.planner import Planner
from cdstream.service.demo import SPEED, run_demo
from cdstream.service.demo_sky import DemoSky
from cdstream.service.demo_traffic import SECTORS
from cdstream.service.settings import Settings
from tests.support.display import NOON, at
from tests.support.messages import arrivals


@pytest.fixture(scope="module")
def run():
    """The planners and their plans, after the head start and the first minute of watching."""
    planners, sky, plans = {name: Planner(sector) for name, sector in SECTORS.items()}, DemoSky(), []
    for _, events in takewhile(lambda timed: timed[0] < at(60 * SPEED), sky.rounds(NOON)):
        for event in events:
            made = list(planners[event.sector].feed(arrivals(event)))
            sky.committed(SECTORS[event.sector], made)
            plans += made
    return planners, plans


def test_the_traffic_shows_all_that_the_planner_does(run):
    planners, plans = run
    assert [rejection for plan in plans for rejection in plan.rejections] == []
    clearances = [clearance for plan in plans for clearance in plan.clearances]
    cleared = [clearance for clearance in clearances if getattr(clearance, "leg", None)]
    statuses = Counter(clearance.status for clearance in clearances)
    assert statuses["unresolved"] < 0.05 * len(clearances)
    assert statuses["cancelled"]
    assert {each.leg.kind for each in cleared} == {"direct", "RF"}
    assert any(each.level != each.requested_level for each in cleared)
    assert any(each.amended for each in cleared)
    routed = [clearance for clearance in clearances if getattr(clearance, "legs", None)]
    assert all(each.lookahead_s for each in routed)
    assert {each.kind for route in routed for each in route.manoeuvres} >= {"detour", "level_change"}
    changes_ft = [route.filed[-1].altitude_ft - route.filed[0].altitude_ft for route in routed]
    assert min(changes_ft) < 0 < max(changes_ft)
    assert min(planners["ATLANTIS"].census().load_by_member.values()) > 0


def test_the_first_minute_has_a_storm_and_an_aircraft_without_a_plan(run):
    planners, plans = run
    [storm] = [state.notice for plan in plans for state in plan.area_states.values()]
    assert NOON < storm.start < at(60 * SPEED) < storm.end
    reasons = [each.reason for plan in plans for each in plan.clearances if each.status == "cleared"]
    assert any(each.area_id == storm.area_id for reason in filter(None, reasons) for each in reason.avoided)
    assert planners["ATLANTIS"].census().unplanned
    assert sum(plan.positions for plan in plans) > 50 * sum(plan.deviations for plan in plans) > 0


@pytest.mark.parametrize("host", ["a..b", 70 * "x", "127.0.0.1\0"], ids=["empty part", "long part", "null"])
async def test_a_host_that_cannot_be_a_name_is_named(host):
    with pytest.raises(ConfigError, match=f"cannot listen on {host}:0: that is not a valid host name"):
        await run_demo(Settings(http=f"{host}:0"), print)


async def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        with pytest.raises(ConfigError, match=f"cannot listen on {address}: .*in use"):
            await run_demo(Settings(http=address), print)
