"""A classroom on loopback, started as a teacher starts it, and Chromium to visit it."""

import json
import re
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from http.client import HTTPConnection
from importlib.resources import files
from importlib.util import find_spec
from urllib.parse import urlencode

import pytest

# Chromium may look up no name, so a page that needed the internet would fail here.
OFFLINE = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"


class Classroom:
    def __init__(self, port, file=None):
        self.port, self.url, self.file = port, f"http://127.0.0.1:{port}/", file

    def send(self, path, method="GET", **options):
        connection = HTTPConnection("127.0.0.1", self.port, timeout=120)
        try:
            connection.request(method, path, **options)
            response = connection.getresponse()
            return response.status, response.read().decode()
        finally:
            connection.close()

    def get(self, question, **asked):
        return self.send(f"/{question}?{urlencode({'q': json.dumps(asked)})}")

    def ask(self, question, **asked):
        status, text = self.get(question, **asked)
        assert status == 200, text
        return json.loads(text)

    def save(self, content):
        """As an editor saves the teacher's model. Gives the status after it is loaded."""
        before = self.ask("status")
        draft = self.file.with_suffix(".new")
        draft.write_bytes(content if isinstance(content, bytes) else content.encode())
        draft.replace(self.file)
        deadline = time.monotonic() + 60
        while (status := self.ask("status")) == before:
            assert time.monotonic() < deadline, "the edit was not picked up"
            time.sleep(0.05)
        return status


@contextmanager
def started(folder, model=None):
    if not (find_spec("starlette") and find_spec("uvicorn")):
        pytest.skip("needs the extra 'classroom'")
    words = [sys.executable, "-m", "bmiflow", "classroom", "--port", "0", "--no-browser"]
    log = folder / "log.txt"
    with log.open("w") as output:
        process = subprocess.Popen(
            [*words, "--model", model] if model else words, cwd=folder, stderr=output
        )
    try:
        while not (found := re.search(r"http://127\.0\.0\.1:(\d+)/", log.read_text())):
            assert process.poll() is None, log.read_text()
            time.sleep(0.05)
        yield Classroom(int(found[1]), model)
    finally:
        process.terminate()
        process.wait()
    assert "Traceback" not in log.read_text()


@pytest.fixture(scope="session")
def classroom(tmp_path_factory):
    with started(tmp_path_factory.mktemp("classroom")) as running:
        yield running


@pytest.fixture(scope="session")
def small_model():
    return (files("bmiflow.mdl") / "energy_balance.mdl").read_text(encoding="utf-8")


@pytest.fixture(scope="session")
def _teacher(tmp_path_factory, small_model):
    folder = tmp_path_factory.mktemp("teacher")
    (folder / "mine.mdl").write_text(small_model, encoding="utf-8")
    (folder / "marks.txt").write_text("private marks")
    with started(folder, folder / "mine.mdl") as running:
        yield running


@pytest.fixture
def teacher(_teacher, small_model):
    """A classroom that serves a copy of the first lesson's model."""
    _teacher.save(small_model)
    return _teacher


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs `chromium` on PATH")
    playwright = pytest.importorskip("playwright.sync_api", reason="needs the extra 'test'")
    playwright.expect.set_options(timeout=60_000)
    with playwright.sync_playwright() as driver:
        yield (launched := driver.chromium.launch(executable_path=chromium, args=[OFFLINE]))
        launched.close()


@pytest.fixture
def visit(browser):
    """Open a page as a new student. A script's error, or a request elsewhere, fails the test."""
    contexts, faults = [], []

    def open_page(server, name="", width=1280, height=720, **options):
        size = {"width": width, "height": height}
        contexts.append(browser.new_context(viewport=size, reduced_motion="reduce", **options))
        page = contexts[-1].new_page()
        page.set_default_timeout(60_000)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.on("request", lambda sent: server.url in sent.url or faults.append(sent.url))
        page.goto(f"{server.url}#{name}")
        page.wait_for_selector('.page[aria-busy="false"]')
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not faults
