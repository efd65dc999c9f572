import math

import pytest
from playwright.sync_api import expect

from cdstream.display.report import write_report
from cdstream.wire.clearances import Avoided, Reason
from tests.support.display import MARKUP, at, clearance, crossing, square


@pytest.fixture
def show(page, tmp_path):
    def open_report(clearances, sectors=None, latencies_ms=(0.5, 0.6, 20), figures=(), title="run.jsonl"):
        path = tmp_path / "report.html"
        by_id = {sector.id: sector for sector in sectors or [square()]}
        write_report(path, by_id, clearances, latencies_ms, figures, title)
        page.goto(path.as_uri())

    return open_report


def seek(page, seconds):
    page.get_by_label("Time").fill(f"{at(seconds).timestamp():.0f}")
    expect(page.locator("#clock")).to_have_text(f"{at(seconds):%Y-%m-%d %H:%M:%S} UTC")


def aircraft(page, flight_id):
    return page.locator(".aircraft", has_text=flight_id)


def place_nmi(page, flight_id):
    """Where the aircraft is drawn in the square sector, read off the screen."""
    box = page.locator(".boundary").evaluate("shape => ['x', 'y', 'width'].map(key => shape.getBBox()[key])")
    x, y = aircraft(page, flight_id).evaluate("group => [group.getCTM().e, group.getCTM().f]")
    return 60 * (x - box[0]) / box[2], 60 - 60 * (y - box[1]) / box[2]


def count(page, name):
    return page.locator("#counts div", has_text=name).locator("dd")


def test_aircraft_are_where_their_legs_put_them(page, show):
    show(crossing())
    seek(page, 60)
    assert place_nmi(page, "EAST") == pytest.approx((10, 30), abs=0.05)
    assert place_nmi(page, "NORTH") == pytest.approx((50, 10), abs=0.05)
    seek(page, 184)
    sagitta_nmi = 30 * math.tan(math.radians(11))
    assert place_nmi(page, "WEST") == pytest.approx((30.1, 30 - sagitta_nmi), abs=0.05)
    expect(aircraft(page, "WEST")).to_contain_text("300 R22°")
    expect(aircraft(page, "GONE")).to_have_count(0)
    expect(aircraft(page, "STUCK")).to_have_count(0)


def test_play_moves_the_aircraft_and_stops_at_the_end(page, show):
    show(crossing())
    seek(page, 10)
    before = aircraft(page, "EAST").get_attribute("transform")
    page.get_by_role("button", name="Play").click()
    expect(aircraft(page, "EAST")).not_to_have_attribute("transform", before)
    page.get_by_label("Playback speed").select_option("300")
    expect(page.locator("#clock")).to_contain_text("12:06:09")
    expect(page.locator("#play")).to_have_text("Play")


def test_before_shows_the_conflict_that_the_plan_removed(page, show):
    show(crossing())
    seek(page, 175)
    expect(count(page, "too close")).to_have_text("0")
    page.get_by_label("Before").check()
    expect(count(page, "too close")).to_have_text("1")
    expect(page.locator(".aircraft.loss")).to_contain_text(["EAST", "WEST"])
    assert place_nmi(page, "WEST") == pytest.approx((60 - 175 / 6, 30), abs=0.05)
    page.get_by_label("After").check()
    expect(page.locator(".aircraft.loss")).to_have_count(0)


def test_the_filter_keeps_chosen_levels_and_unresolved_flights(page, show):
    show(crossing())
    seek(page, 60)
    page.get_by_role("button", name="FL300", exact=True).click()
    expect(page.locator(".aircraft")).to_have_count(3)
    expect(aircraft(page, "NORTH")).to_have_count(0)
    expect(page.locator("#latest")).not_to_contain_text("NORTH")
    page.get_by_role("button", name="All levels").click()
    expect(page.locator(".aircraft")).to_have_count(4)


def test_the_scope_zooms_on_the_pointer_pans_and_fits_again(page, show):
    show(crossing())
    seek(page, 60)
    boundary, handle = page.locator(".boundary"), aircraft(page, "EAST").locator(".handle")
    fitted, start = boundary.get_attribute("points"), handle.bounding_box()
    x, y = start["x"] + start["width"] / 2, start["y"] + start["height"] / 2
    page.mouse.move(x, y)
    page.mouse.wheel(0, -400)
    expect(boundary).not_to_have_attribute("points", fitted)
    assert handle.bounding_box() == pytest.approx(start, abs=2)
    zoomed = boundary.get_attribute("points")
    page.mouse.down()
    page.mouse.move(x + 50, y)
    page.mouse.up()
    expect(boundary).not_to_have_attribute("points", zoomed)
    assert handle.bounding_box()["x"] == pytest.approx(start["x"] + 50, abs=2)
    expect(page.locator("#flight")).to_be_hidden()
    page.mouse.dblclick(x, y - 100)
    expect(boundary).to_have_attribute("points", fitted)


def test_an_area_is_active_on_its_levels_and_in_its_hours(page, show):
    show(crossing())
    seek(page, 60)
    expect(page.locator(".area.active")).to_contain_text("TRA1")
    page.get_by_role("button", name="FL320", exact=True).click()
    expect(page.locator(".area.active")).to_have_count(0)
    page.get_by_role("button", name="FL300", exact=True).click()
    expect(page.locator(".area.active")).to_have_count(1)
    seek(page, 201)
    expect(page.locator(".area.active")).to_have_count(0)


def test_a_click_gives_clearance_reason_and_history(page, show):
    show(crossing())
    seek(page, 100)
    aircraft(page, "WEST").locator(".symbol").click()
    flight = page.locator("#flight")
    expect(flight.locator("header")).to_contain_text("FL300 · right 22°")
    expect(flight.locator("blockquote")).to_have_text("WEST, right arc, maintain flight level 300.")
    expect(flight.locator(".reason")).to_have_text("Would meet EAST head-on.")
    expect(flight.locator("li .verdict")).to_have_text(["FL300 · right 22°", "FL310 · direct"])
    expect(page.locator(".aircraft.related")).to_contain_text("EAST")
    flight.get_by_role("button", name="EAST").click()
    expect(flight.locator("h3")).to_have_text("EAST")
    page.keyboard.press("Escape")
    expect(flight).to_be_hidden()


def test_an_unresolved_flight_stands_out(page, show):
    show(crossing())
    seek(page, 115)
    expect(page.locator(".aircraft.unresolved")).to_contain_text("STUCKUNRESOLVED")
    expect(count(page, "too close")).to_have_text("1")
    page.locator("#unresolved button").click()
    expect(page.locator("#flight")).to_contain_text("Blocked byNORTH")
    expect(page.locator("#flight")).to_contain_text("45 s later")


def test_an_id_that_comes_back_is_another_flight(page, show):
    again = clearance("EAST", (0, 10), (60, 10), issued_s=86_000, enters_s=86_400, plan=8, level=320)
    show([*crossing(), again])
    seek(page, 60)
    assert place_nmi(page, "EAST") == pytest.approx((10, 30), abs=0.05)
    seek(page, 86_460)
    assert place_nmi(page, "EAST") == pytest.approx((10, 10), abs=0.05)
    aircraft(page, "EAST").locator(".symbol").click()
    expect(page.locator("#flight li .verdict")).to_have_text(["FL320 · direct"])


def test_the_charts_count_each_flight_once(page, show):
    show(crossing(), figures=[("Flights", "5")])
    expect(page.locator("#figures")).to_contain_text("Flights5")
    expect(page.locator("figcaption p")).to_contain_text(
        ["2 → 1", "before", "1 of 3 cleared", "0.833% on average", "3 in the whole run"]
    )
    bars = page.locator(".column:has(i)").evaluate_all("bars => bars.map(bar => bar.title)")
    assert bars[2:] == [
        "FL300: 2 before, 2 after",
        "FL320: 2 before, 1 after",
        "right 22°: 1 flights",
        "2.4 to 2.55%: 1 flights",
        "0.422 to 0.562 ms: 1 cycles",
        "0.562 to 0.75 ms: 1 cycles",
        "17.8 to 23.7 ms: 1 cycles",
    ]


def test_markup_stays_text_and_nothing_else_is_loaded(page, show):
    requests = []
    page.on("request", lambda request: requests.append(request.url.split(":")[0]))
    area = square().restricted[0].model_copy(update={"id": MARKUP})
    sector = square(MARKUP).model_copy(update={"restricted": (area,)})
    reason = Reason(
        kind="traffic",
        text=MARKUP,
        avoided=(Avoided(flight_id=MARKUP, level=300, time=at(0), distance_nmi=0),),
    )
    flight = clearance(MARKUP, sector=MARKUP, reason=reason, instruction=MARKUP)
    show([flight], [sector], figures=[(MARKUP, MARKUP)], title=MARKUP)
    page.locator("#latest button").click()
    for place in "#flight h3", "#flight blockquote", "#flight .reason", "#figures dd", "#sector", "#source":
        expect(page.locator(place)).to_have_text(MARKUP)
    expect(page.locator(".aircraft")).to_contain_text("</script><i…")
    assert page.title() == f"{MARKUP} · cdstream"
    assert page.locator("img").count() == 0
    assert [scheme for scheme in requests if scheme != "data"] == ["file"]
    expect(page.locator("#notice")).to_contain_text("Not certified for live control")


def test_the_chooser_opens_another_sector_even_an_empty_one(page, show):
    show(crossing(), [square("empty"), square()])
    expect(page.locator(".aircraft")).to_have_count(4)
    page.get_by_label("Sector").select_option("empty")
    expect(page.locator(".aircraft")).to_have_count(0)
    expect(page.locator("#play")).to_be_disabled()
    page.reload()
    expect(page.get_by_label("Sector")).to_have_value("empty")
    expect(page.locator(".boundary")).to_be_visible()


def test_labels_of_200_aircraft_never_overlap(page, show):
    rows = [(number * 0.3, number * 37 % 60) for number in range(200)]
    show([clearance(f"F{x:.1f}", (x, 0), (60 - x, 60), enters_s=-6 * late) for x, late in rows])
    seek(page, 0)
    expect(page.locator(".aircraft")).to_have_count(200)
    boxes = page.locator(".aircraft:not(.unlabelled) .label").evaluate_all(
        "labels => labels.map(label => label.getBoundingClientRect().toJSON())"
    )
    assert len(boxes) > 30
    for index, a in enumerate(boxes):
        for b in boxes[:index]:
            apart_px = max(
                a["left"] - b["right"], b["left"] - a["right"], a["top"] - b["bottom"], b["top"] - a["bottom"]
            )
            assert apart_px > -2
