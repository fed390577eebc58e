"""The system's Chromium, driven by Playwright."""

import os
import shutil
from contextlib import asynccontextmanager

import pytest

_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@asynccontextmanager
async def chromium(*flags):
    """The browser named by `CHROMIUM`, or the one on the path."""
    api = pytest.importorskip("playwright.async_api", reason="Playwright is not installed")
    path = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("Chromium is not on the path, and CHROMIUM does not name it")
    async with api.async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=path, args=[*_QUIET, *flags])
        try:
            yield browser
        finally:
            await browser.close()
