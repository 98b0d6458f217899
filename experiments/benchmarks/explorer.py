"""From a tick to the redrawn plot, in headless Chromium. It needs the `test` extra, and chromium on the PATH."""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time

from playwright.sync_api import Page, sync_playwright

from experiments.benchmarks import report
from jaxorb.app.layout import TABS

_TICK = """tab => new Promise(done => {
    const began = performance.now();
    document.querySelector(`#${tab}-figure .js-plotly-plot`)
        .once("plotly_afterplot", () => requestAnimationFrame(() => done((performance.now() - began) / 1000)));
    document.querySelector("#bodies input[value='moon']").click();
})"""


def redraw(page: Page, tab: str) -> float:
    page.locator(".tab").get_by_text(TABS[tab], exact=True).click()
    times = []
    for _ in range(5):
        page.wait_for_timeout(2000)
        times.append(page.evaluate(_TICK, tab))
    return statistics.median(times)


def main() -> None:
    words = [sys.executable, "-m", "jaxorb", "app", "--no-browser", "--port", "0"]
    with (
        tempfile.TemporaryDirectory() as cache,
        subprocess.Popen(words, stdout=subprocess.PIPE, text=True, env=os.environ | {"JAXORB_CACHE": cache}) as server,
        sync_playwright() as playwright,
    ):
        try:
            browser = playwright.chromium.launch(
                executable_path=shutil.which("chromium"), args=["--enable-unsafe-swiftshader"]
            )
            page, url = browser.new_page(viewport={"width": 1366, "height": 768}), server.stdout.readline().strip()
            began = time.perf_counter()
            page.goto(url)
            page.get_by_role("heading", name="ISS").wait_for(timeout=240_000)
            rows = [["first run", f"{time.perf_counter() - began:.0f} s"]]
            rows += [[title, f"{redraw(page, tab):.2f} s"] for tab, title in TABS.items()]
        finally:
            server.terminate()
    print(report.markdown(["a day of the ISS", "time"], rows))


if __name__ == "__main__":
    main()
