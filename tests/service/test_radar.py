import asyncio
import random
from urllib.parse import urlsplit

import pytest

from cdstream.planner.results import Plan
from cdstream.service.daemon import Daemon
from cdstream.service.http import build_app, listening
from cdstream.service.memory import MemoryTransport
from cdstream.service.radar import REVISIONS_KEPT, REVISIONS_PER_ANSWER, Radar
from cdstream.service.settings import Settings
from cdstream.traffic.scenarios import paper_releases, paper_sector
from tests.support.display import NOON, clearance, noticed, plan_of, square
from tests.support.examples import report, straight
from tests.support.messages import area, square_sector
from tests.support.service import sample
from tools.fixtures.cluster import until

SECTOR = square()


@pytest.fixture
def radar():
    made = Radar()
    made.gained(SECTOR, [clearance("A"), clearance("B")], NOON)
    return made


def revisions(answer):
    return {history[0]["flight_id"]: [each["revision"] for each in history] for history in answer["flights"]}


def revisions_held(radar):
    answers = [radar.changes("", "")]
    while answers[-1]["more"]:
        answers.append(radar.changes("", answers[-1]["cursor"]))
    return {flight_id: kept for answer in answers for flight_id, kept in revisions(answer).items()}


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
    assert (second["sector"], revisions(second)) == (None, {"A": [2]})
    assert revisions(radar.changes("", "")) == {"A": [1, 2], "B": [1]}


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
            assert len(answer["flights"]) <= REVISIONS_PER_ANSWER
            cursor, page = answer["cursor"], {} if answer["sector"] else page
            for flight_id, news in revisions(answer).items():
                page[flight_id] = [each for each in page.get(flight_id, []) if each < news[0]] + news
            if not answer["more"]:
                checks += 1
                assert all(history[-1] == last[flight_id] for flight_id, history in page.items())
                if checks % 20 == 0:
                    held = revisions_held(radar)
                    assert {name: page[name][-len(kept) :] for name, kept in held.items()} == held
    assert checks > 20


def test_a_notice_is_sent_once_and_is_gone_when_it_is_forgotten(radar):
    cursor = radar.changes("", "")["cursor"]
    radar.committed(SECTOR, [Plan(area_states={"A": noticed("A", (0, 0, 10, 10), 5)})])
    answer = radar.changes("square", cursor)
    assert [(each["id"], each["issued_s"]) for each in answer["notices"]] == [("A", NOON.timestamp() + 5)]
    assert radar.changes("square", answer["cursor"])["notices"] == []
    radar.committed(SECTOR, [Plan(area_states={"A": None})])
    afresh = radar.changes("", "")
    assert (afresh["notices"], revisions(afresh)) == ([], {"A": [1], "B": [1]})


async def test_a_restored_area_is_shown_and_a_report_that_fits_moves_the_clock(memory):
    async with memory.daemon() as daemon:
        await memory.publish(straight("B"), area("CB", (0, 10, 10, 20), -500))
        await until(lambda: sample(daemon, "events_total", sector="S") == 2)
    radar = Radar()
    async with memory.daemon(observers=[radar]):
        [shown] = radar.changes("", "")["notices"]
        assert (shown["id"], shown["rings"]) == ("CB", [[[0, 10], [10, 10], [10, 20], [0, 20]]])
        await memory.publish(report("B", -20, 0, 100))
        await until(lambda: radar.changes("", "")["clock_s"] == NOON.timestamp() + 100)
    assert len(await memory.clearances()) == 1


async def test_a_page_is_sent_the_last_report_that_was_believed_and_only_once(memory):
    radar = Radar()
    async with memory.daemon(square_sector(mode="tactical"), observers=[radar]) as daemon:
        await memory.publish(straight("B"), report("B", -20, 0, 100), report("B", -18, 0, 120))
        await memory.publish(report("B", 20, 20, 130))
        await until(lambda: sample(daemon, "events_total", sector="S") == 4)
        answer = radar.changes("", "")
        assert answer["reports"] == [["B", NOON.timestamp() + 120, -18, 0, 30_000]]
        assert radar.changes("S", answer["cursor"])["reports"] == []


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
        while transport.unanswered:  # noqa: ASYNC110
            await asyncio.sleep(0.01)
        assert len(radar.changes("", "")["flights"]) == 40
        assert len(served) < 1000
        assert 0 < served[0].get_write_buffer_size() < 2**20
        browser.transport.abort()
        running.cancel()
        await asyncio.wait([running])
