"""The command, on a real receiver."""

import re
import signal
import subprocess
import sys

import pytest

from cdstream.live.sources.choosing import source_at
from cdstream.live.sources.pictures import SourceError
from cdstream.wire.route_clearances import parse_clearance
from tests.support.receiver import Aircraft, receiver
from tests.support.sources import AROUND
from tools.fixtures.cluster import own_environment, until

# They would meet at 47°N 8°E in four minutes.
PAIR = (
    Aircraft(0x4B1A01, "EAST1", 47.0, 7.27, 35000, 450, 90),
    Aircraft(0x4B1A02, "SOUTH2", 47.5, 8.0, 35000, 450, 180),
)


@pytest.mark.parametrize("port", ["json", "sbs"])
async def test_an_aircraft_is_seen_as_it_broadcasts(tmp_path, port):
    async def seen():
        try:
            sightings = (await source.look()).sightings
        except SourceError:
            return None
        heard.take_off.set()
        return [each for each in sightings if each.callsign == "SOUTH2"]

    with receiver(tmp_path, PAIR) as heard:
        source = source_at(getattr(heard, port))
        try:
            [sighting] = await until(seen)
        finally:
            await source.close()
    assert (sighting.address, sighting.altitude_ft, sighting.on_ground) == ("4B1A02", 35000, False)
    assert (sighting.ground_speed_kt, sighting.track_deg, sighting.vertical_rate_fpm) == (450, 180, 0)
    assert sighting.lon == pytest.approx(8.0, abs=0.001)
    assert 47.3 < sighting.lat < 47.501


@pytest.mark.parametrize("port", ["json", "sbs"])
async def test_a_converging_pair_gets_advice(tmp_path, port):
    output, log = tmp_path / "clearances.jsonl", tmp_path / "log"

    def logged(words):
        assert live.poll() is None, log.read_text()
        return words in log.read_text()

    def advised():
        whole_lines = output.read_bytes().split(b"\n")[:-1]
        return [each for each in map(parse_clearance, whole_lines) if each.manoeuvres]

    with receiver(tmp_path, PAIR) as heard, log.open("w") as stream:
        options = ["--around", AROUND, "--output", output, "--http", "127.0.0.1:0", "--interval-s", "0.5"]
        command = [sys.executable, "-m", "cdstream", "live", getattr(heard, port), *options]
        live = subprocess.Popen(command, stderr=stream, env=own_environment())  # noqa: ASYNC220
        try:
            await until(lambda: logged("the source is working") and logged("restored"), within_s=300)
            heard.take_off.set()
            advice = (await until(advised))[0]
            live.send_signal(signal.SIGINT)
            assert await until(lambda: live.poll() is not None)
        finally:
            live.kill()
    assert live.wait() == 0, log.read_text()
    [avoided] = advice.manoeuvres[0].reason.avoided
    assert {advice.flight_id, avoided.flight_id} == {"EAST1", "SOUTH2"}
    assert avoided.distance_nmi < 2
    assert (advice.status, advice.unplanned) == ("cleared", True)
    assert re.search("climb|descend|turn|arc", advice.instruction)
