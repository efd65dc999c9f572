import io
import json
import re

import aiohttp
import pytest

from cdstream.live.planning import plan_live
from cdstream.service.settings import Settings
from tests.support.commands import cdstream
from tests.support.sources import AROUND, MEMBER, SECTORS, head_on, pilot, publish, running, vatsim, watch_of
from tools.fixtures.cluster import until
from tools.fixtures.kafka_broker import free_port


def written(output):
    return [json.loads(line) for line in output.getvalue().splitlines()]


async def test_a_clock_that_is_put_back_starts_the_planner_afresh(tmp_path):
    def advised_at():
        return {each["issued_at"][:10] for each in written(output) if each.get("manoeuvres")}

    path, output = tmp_path / "aircraft.json", io.BytesIO()
    publish(path, head_on() | {"now": head_on()["now"] + 365 * 86400})
    async with running(plan_live(watch_of(path), SECTORS, Settings(http="127.0.0.1:0"), output)):
        await until(advised_at, within_s=300)
        publish(path, head_on())
        await until(lambda: advised_at() == {"2027-01-01", "2026-01-01"})


async def test_a_member_of_vatsim_is_named_nowhere(tmp_path, logs):
    path, output, address = tmp_path / "data.json", io.BytesIO(), f"127.0.0.1:{free_port()}"
    publish(path, vatsim(pilot(), pilot({"route": "NOSUCH"}, callsign="SIM2")))
    async with running(plan_live(watch_of(path), SECTORS, Settings(http=address), output)):
        await until(output.getvalue, within_s=300)
        async with aiohttp.ClientSession(f"http://{address}") as session:
            feed, metrics = [await (await session.get(route)).text() for route in ("/radar/feed", "/metrics")]
    assert "SIM1" in feed
    assert json.loads(feed)["watched"] == {"name": str(path), "problem": None}
    assert 'cdstream_source_flight_plans{use="used"} 1.0' in metrics
    assert 'cdstream_position_reports_total{sector="live"}' in metrics
    everything = f"{feed} {metrics} {output.getvalue()} {logs}".upper()
    assert MEMBER["name"].upper() not in everything
    assert not re.search(rf"\b{MEMBER['cid']}\b", everything)


PLANAR = '[[sectors]]\nid = "flat"\nlevels = [350]\nboundary = [{x=0,y=0},{x=50,y=0},{x=0,y=50}]\n'


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("a.json", "either --around"),
        (f"a.json --around {AROUND} --config flat.toml", "either --around"),
        ("a.json --around 47,8", "LAT,LON,NMI"),
        ("a.json --around 95,8,100", "LAT,LON,NMI"),
        ("a.json --around -33,151,nan", "radius of 10 to 2,000"),
        ("a.json --config flat.toml", "no sector has {lat, lon}"),
        (f"a.json --around {AROUND} --interval-s nan", "from 0.01 to 60"),
        (f"a.json --around {AROUND} --output a.json", "written over"),
        (f"a.json --around {AROUND} --navdata nowhere", "nowhere"),
        (f"a.json --around {AROUND} --kafka 127.0.0.1:1", "in place of --around"),
        (f"a.json --around {AROUND} --sasl-username me", "need --kafka"),
        (f"sbs://127.0.0.1 --around {AROUND}", "sbs://HOST:30003"),
        (f"ftp://127.0.0.1/a.json --around {AROUND}", "http://"),
        (f"http://127.0.0.1:port/ --around {AROUND}", "http://"),
    ],
)
def test_a_wrong_command_is_explained(tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("cdstream.service.process.configure_logging", lambda settings: None)
    (tmp_path / "flat.toml").write_text(PLANAR)
    done = cdstream("live", *arguments.split())
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert words in done.err
