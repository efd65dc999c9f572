"""`live --kafka`. It is here to share this folder's broker."""

import aiohttp

from cdstream.live.feeding import feed_live
from tests.support.sources import SECTORS, head_on, publish, running, watch_of
from tools.fixtures.kafka_broker import free_port


async def test_a_source_feeds_a_daemon(kafka, tmp_path, logs):
    path, address = tmp_path / "aircraft.json", f"127.0.0.1:{free_port()}"
    publish(path, head_on())
    async with (
        kafka.daemon(SECTORS["live"], settings={"clock": "event"}),
        running(feed_live(watch_of(path), kafka.settings, address)),
    ):
        clearances = await kafka.clearances(at_least=2)
        async with aiohttp.ClientSession() as session, session.get(f"http://{address}/metrics") as response:
            assert "cdstream_source_aircraft 2.0" in await response.text()
    assert {each.flight_id for each in clearances} == {"EAST1", "WEST2"}
    assert any(each.manoeuvres for each in clearances)
    assert len([entry for entry in logs if "clock is off" in entry["event"]]) == 1
