import asyncio
import re
import signal
import subprocess
import sys
import threading
from contextlib import AsyncExitStack

import pytest
from aiohttp import web
from playwright.sync_api import expect

from cdstream.planner.results import Plan
from cdstream.service.http import listening
from cdstream.service.radar import REVISIONS_PER_ANSWER, Radar
from tests.display.reading import place_nmi
from tests.support.display import MARKUP, at, clearance, crossing, eventually, noticed, plan_of, square
from tests.support.examples import report, straight
from tests.support.messages import arrivals, square_sector
from tests.support.route_answers import route_answer
from tests.support.tactical import predicted, vectored
from tools.fixtures.kafka_broker import free_port


class Server:
    """A radar without a daemon, on a thread of its own. Its clock stands still until it is set."""

    def __init__(self, loop):
        self._loop, self._stack = loop, AsyncExitStack()
        self.url, self.clock = f"http://127.0.0.1:{free_port()}", at(60)

    def start(self, watched=None):
        self._radar, app = Radar(lambda: self.clock, watched), web.Application()
        self._radar.add_routes(app)
        self.url = self._wait(
            self._stack.enter_async_context(listening(app, self.url.removeprefix("http://")))
        )

    def stop(self):
        self._wait(self._stack.aclose())

    def tell(self, method, *arguments):
        self._loop.call_soon_threadsafe(getattr(self._radar, method), *arguments)

    def _wait(self, work):
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()


@pytest.fixture
def server(page):
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    made = Server(loop)
    made.start()
    yield made
    page.goto("about:blank")
    made.stop()
    loop.call_soon_threadsafe(loop.stop)
    thread.join()
    loop.close()


def test_the_page_follows_plans_and_sectors(page, server):
    page.goto(server.url)
    expect(page.locator("#connection")).to_have_text("waiting for a sector")
    server.tell("gained", square(), crossing()[:2], None)
    expect(page.locator(".aircraft")).to_have_text(["EAST300", "WEST310↑"])
    server.tell(
        "committed", square(), [plan_of(crossing()[3], clearance("EAST", revision=2, status="cancelled"))]
    )
    expect(page.locator(".aircraft")).to_have_text(["WEST300 R22°"])

    many = [clearance(f"F{number}") for number in range(3 * REVISIONS_PER_ANSWER)]
    server.tell("gained", square(MARKUP), [*many, clearance(MARKUP, plan=2)], None)
    page.get_by_label("Sector").select_option(MARKUP)
    expect(page.locator(".aircraft")).to_have_count(len(many) + 1)
    page.locator("#latest button").first.click()
    expect(page.locator("#flight h3")).to_have_text(MARKUP)
    server.tell("lost", square(MARKUP))
    expect(page.locator("#connection")).to_have_text("not planned by this daemon")


def test_an_area_comes_and_goes_and_a_flight_keeps_its_history(page, server):
    server.tell("gained", square(), [clearance("A")], None)
    server.tell("committed", square(), [Plan(area_states={"CB": noticed("CB", (20, 5, 30, 15), 0)})])
    page.goto(server.url)
    expect(page.locator(".area.notice.active")).to_contain_text("CB")
    again = plan_of(clearance("A", revision=2, level=310))
    server.tell("committed", square(), [again, Plan(area_states={"CB": noticed("CB", None, 50)})])
    expect(page.locator(".area.notice")).to_have_count(0)
    page.locator(".aircraft .symbol").click()
    expect(page.locator("#flight li .verdict")).to_have_text(["FL310 · direct", "FL300 · direct"])


def test_an_aircraft_is_shown_where_it_reports_and_until_it_has_left(page, server):
    sector = square_sector()
    server.tell("gained", sector, [route_answer(straight("A"), lookahead_s=300)], None)
    server.tell("reported", sector, arrivals(report("A", -29, 0.5, 50, 30_200)))
    page.goto(server.url)
    expect(page.locator(".aircraft")).to_have_text(["A302↘300"])
    assert place_nmi(page, "A") == pytest.approx((2, 30.5), abs=0.05)
    server.clock = at(630)
    expect(page.locator("#clock")).to_contain_text("12:10:30")
    assert place_nmi(page, "A") == pytest.approx((59, 30.5), abs=0.05)
    server.clock = at(645)
    expect(page.locator(".aircraft")).to_have_count(0)


def test_the_page_reaches_a_clock_that_has_stopped(page, server):
    server.tell("gained", square(), [clearance("FIRST")], None)
    page.goto(server.url)
    expect(page.locator("#clock")).to_contain_text("12:01:00")
    server.tell("committed", square(), [plan_of(clearance("LAST", issued_s=3600, enters_s=4000))])
    server.clock = at(3600)
    expect(page.locator("#latest b")).to_have_text(["LAST", "FIRST"], timeout=20_000)


def test_the_page_says_when_it_is_cut_off_and_reconnects(page, server, complaints):
    server.tell("gained", square(), [clearance("OLD")], None)
    page.goto(server.url)
    expect(page.locator(".aircraft")).to_have_text(["OLD300"])
    server.stop()
    expect(page.locator("#connection")).to_have_text("no connection, retrying")
    expect(page.locator("#scope")).to_have_css("opacity", "0.35")
    server.start()
    server.tell("gained", square(), [clearance("NEW")], None)
    expect(page.locator(".aircraft")).to_have_text(["NEW300"])
    expect(page.locator("#connection")).to_have_text("live")
    complaints[:] = [line for line in complaints if "net::ERR_" not in line]


def test_the_demo_prints_an_address_where_aircraft_fly(page, tmp_path):
    output = tmp_path / "output"
    command = [sys.executable, "-m", "cdstream", "demo", "--http", "127.0.0.1:0"]
    with output.open("w") as file, subprocess.Popen(command, stdout=file, stderr=subprocess.PIPE) as demo:
        try:
            page.goto(eventually(lambda: re.search(r"http://\S+", output.read_text()))[0])
            expect(page.locator(".aircraft").nth(30)).to_be_attached()
            expect(page.locator(".area.active").first).to_contain_text("TRA 7")
            expect(page.locator("#due button").first).to_contain_text(re.compile(r"\d\d:\d\d:\d\d"))
            expect(page.locator("#members b")).to_have_text(["WEST", "NORTH", "SOUTH"])
            newest = page.locator(
                ".aircraft", has_text=page.locator(".aircraft tspan").nth(-2).text_content()
            )
            expect(newest).not_to_have_attribute("transform", newest.get_attribute("transform"))

            page.get_by_role("button", name="FL360", exact=True).click()
            # One that climbs or descends counts as on the level that is nearest.
            altitudes = page.locator(".aircraft:not(.unresolved) tspan:last-child")
            expect(altitudes.filter(has_not_text=re.compile("^3(5[5-9]|6[0-5])"))).to_have_count(0)
            expect(altitudes.first).to_be_attached()
            # An aircraft in the air, because a flight in the list may yet be cancelled.
            for event in "pointerdown", "pointerup":
                page.locator(".aircraft:not(.unresolved) .symbol").last.dispatch_event(event)
            expect(page.locator("#flight blockquote").first).to_contain_text(re.compile(r"\d"))
            expect(page.locator("#profile .flown")).to_be_attached()
            page.get_by_label("Sector").select_option("PAPER")
            expect(page.get_by_role("button", name="FL300", exact=True)).to_be_visible()
            page.goto("about:blank")
        finally:
            demo.send_signal(signal.SIGINT)
        assert (demo.communicate(timeout=60)[1], demo.returncode) == (b"", 0)
    assert re.search(r"the planner.*ATLANTIS .* detour \d\d:", output.read_text(), re.DOTALL)


def test_on_a_live_source_the_page_says_what_it_is_and_when_that_fails(page, server):
    source = {"name": MARKUP, "problem": None}
    server.stop()
    server.start(lambda: source)
    crossing_it = predicted("B", (0, -30, 0, 30_000), (0, 30, 600, 30_000), unplanned=True)
    server.tell("gained", square_sector(), [crossing_it, *vectored()[:2]], None)
    page.goto(server.url)
    expect(page.locator("#conflicts em")).to_have_text(["avoidable"])
    expect(page.locator("#latest b")).to_have_text(["A"])
    expect(page.locator(".aircraft", has_text="B")).to_have_text("B300")
    expect(page.locator("#watched")).to_contain_text(
        f"Predicted conflicts from {MARKUP}, and what would part"
    )
    expect(page.locator("#connection")).to_have_text("live")
    source["problem"] = "it answers HTTP 503"
    expect(page.locator("#watched")).to_have_text(f"Waiting for {MARKUP}: it answers HTTP 503")
    expect(page.locator("#connection")).to_have_text("waiting for the source")
