"""Fixtures that several folders of tests share."""

import os
import signal
import subprocess
import sys

import pytest
from filelock import FileLock

from perishlib._support import bundle
from perishlib._support.extras import tune_own_process
from perishlib.storage import store
from tests.support import program

# Without these Chromium calls home at every start.
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]


SLOW = ("site", "study", "wheel", "kernel", "cluster", "browser", "slow")


def pytest_configure():
    # A shell's background job ignores Ctrl-C, and so would every process that a test starts.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    tune_own_process()
    # A store that the developer has named is not for the tests' copies of the book.
    os.environ.pop(store.VARIABLE, None)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "chromium_path" in item.fixturenames:
            item.add_marker("browser")
        if not any(map(item.get_closest_marker, SLOW)):
            item.add_marker("quick")
    # One worker builds the book at once. The others reach what waits for it as late as they can,
    # but before the quick files, which fill the gaps at the end.
    turns = {}
    for item in items:
        waits = any(map(item.get_closest_marker, ("site", "study", "wheel")))
        turn = 2 if waits else 3 if item.get_closest_marker("quick") else 1
        turns[item.path] = min(turn, turns.get(item.path, turn))
    for item in items:
        if item.get_closest_marker("wheel"):
            turns[item.path] = 0
    items.sort(key=lambda item: turns[item.path])


@pytest.fixture
def own_store(tmp_path_factory, monkeypatch):
    """An empty store, so that every case is really solved."""
    folder = tmp_path_factory.mktemp("store")
    monkeypatch.setenv(store.VARIABLE, str(folder))
    return folder


@pytest.fixture(scope="session")
def results(tmp_path_factory):
    """The results of the whole study. Mark a test that uses them ``study``."""
    from perishlib.paper.parameters import StudyParameters
    from perishlib.paper.study import run_study

    return run_study(StudyParameters(), tmp_path_factory.mktemp("study"))


@pytest.fixture(scope="session")
def chromium_path():
    return program("chromium", "chromium-browser", "google-chrome")


# Playwright keeps an event loop running in the main thread, which must not outlive its tests.
@pytest.fixture(scope="module")
def browser(chromium_path):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium_path, args=QUIET)


@pytest.fixture(scope="session")
def site():
    """The folder of the built site, which is built first unless it is up to date."""
    from perishlib.site import publish, sources

    out = bundle.path() / "_build/html"
    out.mkdir(parents=True, exist_ok=True)
    with FileLock(out.with_suffix(".lock")):
        record = publish.read_record(out)
        whole = all((out / name).is_file() for name in record["files"])
        if not whole or record["fingerprint"] != sources.fingerprint({}):
            subprocess.run([sys.executable, "-m", "perishlib", "book", "--out", out], check=True)
    return out
