"""Drives the Chromium that is installed on this machine."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager

from playwright.sync_api import Browser, sync_playwright

MISSING = "needs Chromium on PATH (Debian: apt-get install chromium)"


def find_chromium() -> str | None:
    return next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)


@contextmanager
def headless_browser() -> Iterator[Browser]:
    if not find_chromium():
        raise SystemExit(MISSING)
    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-lcd-text", "--disable-quic", "--disable-background-networking"]
        with playwright.chromium.launch(executable_path=find_chromium(), args=flags) as browser:
            yield browser
