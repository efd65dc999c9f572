"""Tactical messages in the report: conflicts ahead, instructions due, and aircraft without a plan."""

import pytest
from playwright.sync_api import expect

from cdstream.display.views import clearance_view
from tests.display.reading import aircraft, drawn_points, place_nmi, seek
from tests.support.commands import cdstream
from tests.support.display import MARKUP, NOON
from tests.support.examples import report, straight
from tests.support.messages import square_sector
from tests.support.tactical import meeting, predicted, vectored

NORTHWARD = (0, -30, 0, 30_000), (0, 30, 600, 30_000)


def test_a_conflict_and_its_instructions_are_listed_until_they_have_passed(page, show):
    show([predicted("B", *NORTHWARD, issued_s=-600), *vectored()], [square_sector()])
    conflicts, due = page.locator("#conflicts button"), page.locator("#due button")
    seek(page, 30)
    expect(conflicts.or_(due)).to_have_count(0)
    seek(page, 90)
    expect(conflicts).to_have_text(["12:05:00A × B0.5 nmi, FL300avoided"])  # noqa: RUF001
    expect(due).to_have_text(
        ["12:02:00ATurn left 37 degrees, true track 053", "12:05:20AProceed direct to EXIT"]
    )
    expect(aircraft(page, "A")).to_contain_text("300 HDG")
    (start_x, start_y), (end_x, end_y) = drawn_points(page.locator("#routes .detour .filed"))
    width_px = page.locator(".boundary").evaluate("shape => shape.getBBox().width")
    assert (60 * (end_x - start_x) / width_px, end_y) == pytest.approx((32, start_y), abs=0.1)
    mark_x = page.locator("#meetings .mark").evaluate("mark => mark.getCTM().e")
    assert 60 * (mark_x - start_x) / width_px == pytest.approx(18, abs=0.1)

    seek(page, 310)
    expect(due).to_have_text(["12:05:40AProceed direct to EXIT"])
    expect(conflicts).to_have_count(0)
    due.click()
    expect(page.locator("#flight h3")).to_have_text("A")
    page.get_by_label("Before").check()
    seek(page, 300)
    assert place_nmi(page, "A") == pytest.approx((30, 30), abs=0.05)


def test_an_unresolved_flight_flies_its_legs_and_an_unplanned_one_is_marked(page, show):
    stuck = {"status": "unresolved", "reason": meeting(MARKUP, 300, 2), "blockers": [MARKUP]}
    way = (-30, 0, 0, 30_000), (0, 3, 300, 30_000), (30, 0, 600, 30_000)
    clearances = [
        predicted(MARKUP, *NORTHWARD, unplanned=True),
        predicted("OWN", *way, filed=way[::2], **stuck),
    ]
    show(clearances, [square_sector()])
    seek(page, 200)
    assert place_nmi(page, "OWN") == pytest.approx((20, 32), abs=0.05)
    expect(aircraft(page, "OWN")).to_contain_text("300 UNRESOLVED")
    expect(page.locator(".aircraft.unplanned")).to_contain_text("300 NO PLAN")
    expect(page.locator("#conflicts .open")).to_contain_text([MARKUP])
    expect(page.locator("#meetings .open .tie")).to_be_attached()


def test_the_chart_counts_a_loss_that_only_the_reports_show(page, tmp_path):
    """B dips to A's level as they pass."""
    config, events, html = (tmp_path / name for name in ("sectors.toml", "events.jsonl", "report.html"))
    corners = ", ".join(f"{{x = {x}, y = {y}}}" for x, y in [(-30, -30), (30, -30), (30, 30), (-30, 30)])
    config.write_text(
        f'[[sectors]]\nid = "S"\nmode = "tactical"\nboundary = [{corners}]\nlevels = [300, 310]\n'
    )
    sent = [straight("A"), straight("B", ((30, 0), (-30, 0)), feet=31_000)]
    for time_s in range(20, 600, 20):
        feet = 30_000 if 290 < time_s < 330 else 30_500 if 270 < time_s < 350 else 31_000
        sent += [report("A", time_s / 10 - 30, 0, time_s), report("B", 30 - time_s / 10, 0, time_s, feet)]
    events.write_text("\n".join(event.to_json() for event in sent))
    cdstream("replay", str(events), "--config", str(config), "--report", str(html))
    page.goto(html.as_uri())
    expect(page.locator("#figures div", has_text="Conflicts now").locator("dd")).to_have_text("1")
    expect(page.locator("figcaption p").first).to_contain_text("0 → 1")


def test_a_step_after_midnight_is_due_on_the_next_day():
    message = vectored()[1]
    words = "Maintain flight level 300; at 00:00:10 climb to flight level 310."
    change = message.manoeuvres[0].model_copy(update={"instruction": words})
    view = clearance_view(square_sector(), message.model_copy(update={"manoeuvres": (change,)}))
    steps = [(time_s - NOON.timestamp(), text) for time_s, text in view["manoeuvres"][0]["steps"]]
    assert steps == [(120, "Maintain flight level 300"), (43_210, "Climb to flight level 310")]
