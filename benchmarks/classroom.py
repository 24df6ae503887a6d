"""From a slider's move to the redrawn chart, in Chromium on loopback.

    python benchmarks/classroom.py

It needs the extras `classroom` and `test`, and `chromium` on PATH. Every browser runs on the same
computer as the server, so a class of 30 is timed twice: with 29 of them as plain requests, as when
students have their own computers, and as 30 tabs that all draw here.
"""

import io
import json
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from http.client import HTTPConnection
from statistics import median
from urllib.parse import parse_qs, urlencode, urlsplit

from matplotlib.figure import Figure
from measure import ratio
from playwright.sync_api import Browser, Page, sync_playwright

STUDENTS = 30
ROUNDS = 10
SLIDERS = {
    "explore": "intake change",
    "fit": "B1",
    "screening": "Age 10",
    "references": "Shift every BMI",
}
LIMIT_ALONE, LIMIT_TOGETHER = 0.3, 2.0

# At the time `at`, move a slider. `took` is then the seconds to the frame after its charts change.
MOVE = """([name, steps, at]) => { window.took = new Promise((done) => {
  const move = () => {
    const slider = document.querySelector(`input[type=range][aria-label="${name}"]`);
    const drawn = new MutationObserver(() => {
      drawn.disconnect();
      requestAnimationFrame(() => setTimeout(() => done((Date.now() - at) / 1000)));
    });
    drawn.observe(document.querySelector(".plot"), { childList: true });
    slider.stepUp(steps);
    slider.dispatchEvent(new Event("input"));
  };
  at ??= Date.now();
  setTimeout(move, at - Date.now());
}) }"""


@contextmanager
def classroom() -> Iterator[str]:
    words = [sys.executable, "-m", "bmiflow", "classroom", "--port", "0", "--no-browser"]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as server:
        try:
            yield next(
                found[0] for line in server.stderr or () if (found := re.search(r"http\S+", line))
            )
        finally:
            server.terminate()


def visit(browser: Browser, url: str) -> Page:
    page = browser.new_page(viewport={"width": 1280, "height": 720})
    page.goto(url, timeout=120_000)
    page.wait_for_selector('.page[aria-busy="false"]', timeout=120_000)
    return page


def alone(page: Page, slider: str) -> list[float]:
    times = []
    for _ in range(ROUNDS):
        page.evaluate(MOVE, [slider, 1, None])
        times.append(page.evaluate("took"))
    return times


def beside_requests(page: Page, slider: str) -> list[float]:
    """In each round, the longest that anyone waits. The others ask what this browser asks."""
    with page.expect_request(re.compile(r"/run\?")) as sent:
        page.evaluate(MOVE, [slider, 1, None])
    page.evaluate("took")
    address = urlsplit(sent.value.url)
    asked = json.loads(parse_qs(address.query)["q"][0])

    def student(value: float, at: float) -> float:
        query = urlencode({"q": json.dumps(asked | {"values": {slider: value}})})
        time.sleep(max(0, at - time.time()))
        connection = HTTPConnection(address.netloc, timeout=60)
        connection.request("GET", f"{address.path}?{query}")
        assert json.load(connection.getresponse())["times"]
        connection.close()
        return time.time() - at

    times = []
    with ThreadPoolExecutor(STUDENTS) as pool:
        for turn in range(ROUNDS):
            at = time.time() + 0.5
            others = [pool.submit(student, -i - turn / 10, at) for i in range(1, STUDENTS)]
            page.evaluate(MOVE, [slider, 1, 1000 * at])
            times.append(max(page.evaluate("took"), *(other.result() for other in others)))
    return times


def in_tabs(pages: list[Page], slider: str) -> list[float]:
    times = []
    for turn in range(ROUNDS):
        at = 1000 * (time.time() + 3)
        for number, page in enumerate(pages, 1):
            page.evaluate(MOVE, [slider, number * (-1) ** turn, at])
        times.append(max(page.evaluate("took") for page in pages))
    return times


def as_mesa_draws() -> float:
    """Three line charts as Mesa's Solara components make them: Matplotlib's PNG, on the server."""
    start = time.perf_counter()
    for _ in range(3):
        figure = Figure()
        figure.subplots().plot(range(150), label="obesity")
        figure.legend()
        figure.savefig(io.BytesIO(), format="png", bbox_inches="tight")
    return time.perf_counter() - start


def report(label: str, times: list[float], limit: float) -> bool:
    slowest = f"{label} (median {median(times):.3f} s), slowest of {len(times)} against the limit"
    return ratio(slowest, max(times), limit, at_most=1)


def main() -> int:
    met = []
    with classroom() as url, sync_playwright() as driver:
        offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=[offline])
        single = {}
        for name, slider in SLIDERS.items():
            with visit(browser, f"{url}#{name}") as page:
                single[name] = alone(page, slider)
            met.append(report(f"one student, {name}", single[name], LIMIT_ALONE))
        peer = median(as_mesa_draws() for _ in range(ROUNDS))
        ratio("Mesa's drawing alone against our whole redraw", peer, median(single["explore"]))
        pages, slider = [visit(browser, url)], SLIDERS["explore"]
        times = beside_requests(pages[0], slider)
        met.append(report(f"{STUDENTS} students, one a browser", times, LIMIT_TOGETHER))
        pages += [visit(browser, url) for _ in range(STUDENTS - 1)]
        times = in_tabs(pages, slider)
        met.append(report(f"{STUDENTS} students, all browsers", times, LIMIT_TOGETHER))
    return 0 if all(met) else 1


if __name__ == "__main__":
    if not shutil.which("chromium"):
        sys.exit("This benchmark needs `chromium` on PATH.")
    sys.exit(main())
