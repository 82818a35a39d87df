"""Fixtures that several folders of tests share."""

import os
import shutil

import pytest

# Without these Chromium calls home at every start.
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]


@pytest.fixture(scope="session")
def results():
    """The results of the whole study. Mark a test that uses them ``study``."""
    from perishlib.runs.study import study_results

    return study_results()


@pytest.fixture(scope="session")
def chromium_path():
    names = ("chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"This test needs a browser, and none of {', '.join(names)} is on PATH.")
    return path


# Playwright keeps an event loop running in the main thread, which must not outlive its tests.
@pytest.fixture(scope="module")
def browser(chromium_path):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium_path, args=QUIET)
