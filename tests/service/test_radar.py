import asyncio
import random
from urllib.parse import urlsplit

import pytest

from cdstream.service.daemon import Daemon
from cdstream.service.http import build_app, listening
from cdstream.service.memory import MemoryTransport
from cdstream.service.radar import FLIGHTS_PER_ANSWER, REVISIONS_KEPT, Radar
from cdstream.service.settings import Settings
from cdstream.traffic.scenarios import paper_releases, paper_sector
from tests.support.display import NOON, clearance, plan_of, square

SECTOR = square()


@pytest.fixture
def radar():
    made = Radar()
    made.gained(SECTOR, [clearance("A"), clearance("B")], NOON)
    return made


def revisions(answer):
    return {history[0]["flight_id"]: [each["revision"] for each in history] for history in answer["flights"]}


def test_a_page_is_sent_only_what_changed(radar):
    first = radar.changes("", "")
    assert (first["id"], first["clock_s"], revisions(first)) == (
        "square",
        NOON.timestamp(),
        {"A": [1], "B": [1]},
    )
    assert radar.changes("square", first["cursor"])["flights"] == []
    radar.committed(SECTOR, [plan_of(clearance("A", revision=2))])
    second = radar.changes("square", first["cursor"])
    assert (second["sector"], revisions(second)) == (None, {"A": [1, 2]})


def test_memory_is_bounded_by_the_flights_held(radar):
    radar.committed(SECTOR, [plan_of(clearance("A", revision=number)) for number in range(2, 101)])
    radar.committed(SECTOR, [plan_of(forgotten=["B"])])
    assert revisions(radar.changes("", "")) == {"A": list(range(101 - REVISIONS_KEPT, 101))}


@pytest.mark.parametrize("cursor", ["", "x", "0-1-1", "{}0" + "9" * 5000, "{}-"])
def test_a_strange_cursor_starts_the_page_afresh(radar, cursor):
    answer = radar.changes("square", cursor.format(radar.changes("", "")["cursor"]))
    assert (answer["sector"]["id"], len(answer["flights"])) == ("square", 2)


def test_a_sector_that_moved_away_is_gone_and_comes_back_afresh(radar):
    cursor = radar.changes("", "")["cursor"]
    radar.lost(SECTOR)
    assert radar.changes("square", cursor) == {"sectors": [], "id": "square"}
    radar.gained(SECTOR, [clearance("C")], None)
    answer = radar.changes("square", cursor)
    assert (answer["sector"]["id"], revisions(answer)) == ("square", {"C": [1]})


@pytest.mark.parametrize("seed", range(3))
def test_a_page_never_keeps_a_stale_clearance_however_it_lags(seed):
    chance, radar, template = random.Random(seed), Radar(), clearance("A")
    radar.gained(SECTOR, [], NOON)
    last, page, cursor, checks = {}, {}, "", 0
    for _ in range(150):
        for flight_id in (str(chance.randrange(200)) for _ in range(chance.choice([0, 3, 40]))):
            last[flight_id] = last.get(flight_id, 0) + 1
            message = template.model_copy(update={"flight_id": flight_id, "revision": last[flight_id]})
            radar.committed(SECTOR, [plan_of(message)])
        if last and chance.random() < 0.3:
            radar.committed(SECTOR, [plan_of(forgotten=[chance.choice(sorted(last))])])
        while chance.random() < 0.5:
            answer = radar.changes("square", cursor)
            assert len(answer["flights"]) <= FLIGHTS_PER_ANSWER
            cursor, page = answer["cursor"], ({} if answer["sector"] else page) | revisions(answer)
            if not answer["more"]:
                checks += 1
                assert all(history[-1] == last[flight_id] for flight_id, history in page.items())
    assert checks > 20


async def test_planning_goes_on_while_a_browser_reads_nothing():
    sector, transport, radar = paper_sector(), MemoryTransport(), Radar()
    daemon = Daemon({sector.id: sector}, transport, Settings(clock="event"), observers=[radar])
    app = build_app(daemon)
    radar.add_routes(app)
    served = []

    async def count(request, _):
        served.append(request.transport)

    app.on_response_prepare.append(count)
    async with listening(app, "127.0.0.1:0") as url, asyncio.timeout(240):
        _, browser = await asyncio.open_connection("127.0.0.1", urlsplit(url).port)
        browser.write(b"GET / HTTP/1.1\r\nHost: radar\r\n\r\n" * 1000)
        while not (served and served[0].get_write_buffer_size()):  # noqa: ASYNC110
            await asyncio.sleep(0.01)
        running = asyncio.create_task(daemon.run())
        for release in paper_releases(40):
            transport.send(release.to_json().encode(), sector.id)
        while transport.backlog:  # noqa: ASYNC110
            await asyncio.sleep(0.01)
        assert len(radar.changes("", "")["flights"]) == 40
        assert len(served) < 1000
        assert 0 < served[0].get_write_buffer_size() < 2**20
        browser.transport.abort()
        running.cancel()
        await asyncio.wait([running])
