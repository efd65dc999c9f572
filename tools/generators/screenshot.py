"""Photographs the demo's page for the README: python -m tools.generators.screenshot"""

import re
import subprocess
import sys
from pathlib import Path

from playwright.sync_api import expect

from tools.fixtures.browser import headless_browser

PATH = Path(__file__).parents[2] / "docs/images/radar.png"


def main() -> None:
    command = [sys.executable, "-m", "cdstream", "demo", "--http", "127.0.0.1:0"]
    with headless_browser() as browser, subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        try:
            url = next(found[0] for line in demo.stdout if (found := re.search(r"http://\S+", line)))
            page = browser.new_page(viewport={"width": 1360, "height": 860})
            page.goto(url)
            expect(page.locator(".area.notice.active")).to_be_attached(timeout=120_000)
            page.locator("#conflicts button", has_text="STORM").first.dispatch_event("click")
            expect(page.locator(".manoeuvres")).to_contain_text("STORM")
            page.screenshot(path=PATH)
        finally:
            demo.kill()
    print(f"{PATH}: {PATH.stat().st_size // 1000} KB")


if __name__ == "__main__":
    main()
