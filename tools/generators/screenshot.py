"""Photographs the demo's page for the README: python -m tools.generators.screenshot"""

import re
import subprocess
import sys
from pathlib import Path

from playwright.sync_api import Page, expect

from tools.fixtures.browser import headless_browser

PATH = Path(__file__).parents[2] / "docs/images/radar.png"


def _choose_one_that_avoids_the_storm(page: Page) -> None:
    """One that climbs or descends on its detour shows the most at once, so those are tried first."""
    labels = page.locator(".aircraft.detour .label").evaluate_all(
        "labels => labels.map(label => [...label.children].map(line => line.textContent))"
    )
    for flight_id, _ in sorted(labels, key=lambda lines: not re.search("[↗↘]", lines[1])):
        for event in "pointerdown", "pointerup":
            page.locator(".aircraft", has_text=flight_id).dispatch_event(event)
        expect(page.locator("#flight h3")).to_have_text(flight_id)
        if page.locator(".manoeuvres", has_text="STORM").count():
            return
    raise SystemExit("no flight of the demo is on a detour around the storm")


def main() -> None:
    command = [sys.executable, "-m", "cdstream", "demo", "--http", "127.0.0.1:0"]
    with headless_browser() as browser, subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        try:
            url = next(found[0] for line in demo.stdout if (found := re.search(r"http://\S+", line)))
            page = browser.new_page(viewport={"width": 1360, "height": 860})
            page.goto(url)
            expect(page.locator(".area.notice.active")).to_be_attached(timeout=120_000)
            _choose_one_that_avoids_the_storm(page)
            page.screenshot(path=PATH)
        finally:
            demo.kill()
    print(f"{PATH}: {PATH.stat().st_size // 1000} KB")


if __name__ == "__main__":
    main()
