"""Make the pictures of docs/explorer.md. It needs the `test` extra, and chromium on the PATH."""

import shutil
import threading
from pathlib import Path

from playwright.sync_api import Page, expect, sync_playwright

from jaxorb.app.server import listen

ROOT = Path(__file__).parents[1]


def photograph(page: Page, name: str) -> None:
    # A figure is drawn a moment after its numbers arrive.
    page.mouse.move(0, 0)
    page.wait_for_timeout(3000)
    page.screenshot(path=ROOT / "docs" / f"{name}.png")


def enter(page: Page, label: str, text: str) -> None:
    field = page.get_by_role("textbox", name=label)
    field.fill(text)
    field.press("Enter")


def visit(page: Page) -> None:
    page.locator(".tab").get_by_text("Passes").click()
    expect(page.locator("#passes-figure .legendtext").first).to_be_visible()
    photograph(page, "explorer-passes")

    page.locator(".tab").get_by_text("Orbit", exact=True).click()
    enter(page, "Span", "8h")
    page.locator("#sample").click()
    page.get_by_role("option", name="LAGEOS-1").click()
    expect(page.locator("#name")).to_have_text("LAGEOS-1")
    page.get_by_role("button", name="Keep to compare").click()
    expect(page.locator("#kept-labels")).to_contain_text("LAGEOS-1")
    page.get_by_role("button", name="Add an impulse").click()
    enter(page, "Time from the start", "2h")
    enter(page, "Δv T", "400")
    expect(page.locator("#command")).to_contain_text("2h,0,400")
    page.locator("aside").evaluate("side => side.scrollTo(0, 0)")
    photograph(page, "explorer")

    page.locator("#source input[value='file']").click()
    page.locator("#file-upload input").set_input_files(ROOT / "tests/conjunctions/samples/kite.cdm")
    expect(page.locator("#conjunction-facts")).to_contain_text("Probability of collision")
    photograph(page, "explorer-conjunction")


if __name__ == "__main__":
    server, url = listen("127.0.0.1", 0)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    expect.set_options(timeout=240_000)
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--enable-unsafe-swiftshader"]
        )
        page = chromium.new_page(viewport={"width": 1366, "height": 768})
        page.goto(url)
        visit(page)
