"""The page as a user meets it, in headless Chromium."""

import math
import os
import re
import shutil
import threading
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

import jaxorb as jo
from jaxorb import estimation
from jaxorb.app.sources import MOST_UPLOADED
from tests.app.samples import KITE
from tests.support import ISS_TLE

# In milliseconds, and long enough for a compilation on a busy machine.
PATIENCE = 240_000


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        places = [*map(shutil.which, ("chromium", "chromium-browser")), playwright.chromium.executable_path]
        if (path := next((place for place in places if place and Path(place).exists()), None)) is None:
            reason = "there is no browser for the explorer's tests: put chromium on the PATH"
            pytest.fail(reason) if os.environ.get("JAXORB_REQUIRE_BROWSER") else pytest.skip(reason)
        expect.set_options(timeout=PATIENCE)
        # The 3D scene is drawn in software where there is no GPU.
        yield playwright.chromium.launch(executable_path=path, args=["--enable-unsafe-swiftshader"])


@pytest.fixture
def page(browser, url):
    """The page after its first run. A request to another origin, or an error in the console, fails the test."""
    faults = []
    with browser.new_context(viewport={"width": 1366, "height": 768}) as context:
        context.set_default_timeout(PATIENCE)
        elsewhere = re.compile(f"^(?!{re.escape(url)}|blob:|data:)")
        context.route(elsewhere, lambda route: (faults.append(route.request.url), route.abort()))
        page = context.new_page()
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.goto(url)
        expect(page.locator("#name")).to_have_text("ISS (ZARYA)")
        yield page
    assert faults == []


def show(page, tab):
    page.locator(".tab").get_by_text(tab, exact=True).click()


def choose(page, group, value):
    page.locator(f"{group} input[value='{value}']").click()


def enter(place, label, text):
    field = place.get_by_role("textbox", name=label)
    field.fill(text)
    field.press("Enter")


def cells(page, first):
    return page.locator("tr", has=page.get_by_role("cell", name=first, exact=True)).locator("td")


def upload(page, name, content):
    page.locator("#file-upload input").set_input_files({"name": name, "mimeType": "text/plain", "buffer": content})


def test_ticking_forces_comparing_and_downloading(page, tmp_path):
    expect(page.locator("#orbit-figure canvas").first).to_be_visible()
    show(page, "Orbital parameters")
    for name in ("J2", "J3", "J4", "J5", "J6"):
        choose(page, "#zonals", name)
    choose(page, "#drag", "none")
    choose(page, "#bodies", "moon")
    choose(page, "#bodies", "sun")
    expect(page.locator(".legendtext")).to_have_text(["ISS (ZARYA): two bodies"])
    _, start, end = cells(page, "RAAN (°)").all_inner_texts()
    assert start == end

    page.get_by_role("button", name="Keep to compare").click()
    expect(page.locator("#kept-labels")).to_contain_text("two bodies")
    choose(page, "#zonals", "J2")
    page.get_by_role("button", name="Run", exact=True).click()
    expect(page.locator(".legendtext")).to_have_text(["ISS (ZARYA): J2", "ISS (ZARYA): two bodies"])
    # J2 turns the ISS's node west by five degrees a day.
    assert float(cells(page, "RAAN (°)").last.inner_text()) - float(start) == pytest.approx(-4.95, abs=0.05)
    expect(page.locator("#command")).to_contain_text("""--set 'gravity.only=["J2"]'""")

    show(page, "Ground track")
    expect(page.locator("#ground-figure .legendtext")).to_have_count(2)
    show(page, "Altitude")
    expect(cells(page, "Altitude (km)")).to_have_text(["Altitude (km)", *[re.compile(r"^4[0-4]\d\.")] * 2])
    show(page, "Error")
    expect(page.locator("#error-facts")).to_contain_text("Against SGP4")
    choose(page, "#against", "kept")
    expect(page.locator("#error-facts")).to_contain_text("Against the kept run")

    show(page, "Passes")
    rises = page.locator("#passes-facts td:first-child")
    expect(rises.first).to_contain_text("2023-01-0")
    expect(page.locator("#passes-figure .legendtext")).to_have_count(rises.count())
    enter(page, "Latitude", "95")
    expect(page.locator("#passes-error")).to_have_text("Give a latitude from -90 to 90°.")
    enter(page, "Latitude", "89")
    expect(page.locator("#passes-figure")).to_contain_text("No pass in this span")

    for kind in ("CSV", "OEM"):
        with page.expect_download() as download:
            page.get_by_role("button", name=f"Download {kind}").click()
        assert download.value.suggested_filename == f"iss-zarya.{kind.lower()}"
        assert len(jo.read(download.value.path())) == 1441


@pytest.mark.slow
def test_the_lageos_burn(page):
    show(page, "Propellant")
    page.locator("#sample").click()
    page.get_by_role("option", name="LAGEOS-1").click()
    page.get_by_role("button", name="Add an impulse").click()
    burn = page.locator(".impulse")
    choose(page, ".impulse", "GCRF")
    for label, text in (("Δv x", "10"), ("Δv y", "50"), ("Isp", "300"), ("Time", "199h")):
        enter(burn, label, text)
    expect(burn.get_by_role("alert")).to_have_text("199h is not within the span of 1d.")
    enter(page, "Span", "743h")
    # Alventosa 2021 has 6.99031 kg, with 9.81 m/s² for standard gravity.
    used = 406.965 * -math.expm1(-math.hypot(10, 50) / (300 * 9.80665))
    expect(cells(page, "199")).to_have_text(["199", "50.990", "300", f"{used:.4f}"])
    burn.get_by_role("button", name="Remove").click()
    expect(page.locator("#propellant-facts")).to_contain_text("Add an impulse")


def test_bad_files_a_cdm_and_then_a_history_that_is_fitted(page, monkeypatch):
    # A warm fit can end before the page first asks how it is going.
    seen, fit = threading.Event(), estimation.fit
    monkeypatch.setattr(
        estimation, "fit", lambda *data, **options: seen.wait(PATIENCE / 1000) and fit(*data, **options)
    )
    choose(page, "#source", "file")
    upload(page, "edited.tle", ISS_TLE.replace("51.6418", "51.6419").encode())
    expect(page.locator("#file-error")).to_contain_text("edited.tle, line 2: the checksum")
    upload(page, "large.tle", bytes(MOST_UPLOADED + 1))
    expect(page.locator("#file-error")).to_contain_text("up to 20 MB")

    marked_up = KITE.replace("= KITE", "= <b>KITE</b>").replace("COMMENT HBR", "COMMENT")
    upload(page, "kite.cdm", marked_up.encode())
    expect(page.locator("#conjunction-error")).to_contain_text("kite.cdm gives no hard-body radius")
    enter(page, "Hard-body radius", "10")
    expect(cells(page, "Probability of collision").last).to_have_text("1.3727e-03 (2D)")
    expect(page.locator("#name")).to_contain_text("<b>KITE</b>")
    expect(page.locator("#conjunction-figure .legendtext").last).to_contain_text("<b>KITE</b>")
    expect(page.locator("#span")).to_be_hidden()

    name = "<b>LAGEOS</b> & co"
    upload(page, "history.tle", jo.data.sample("lageos-1").read_bytes().replace(b"LAGEOS-1", name.encode()))
    expect(page.locator("#name")).to_have_text(name)
    expect(page.locator("#file-error")).to_be_hidden()
    show(page, "Fit")
    page.get_by_role("button", name="Fit the history").click()
    expect(page.locator("#fit-progress")).to_contain_text("Fitting")
    seen.set()
    report = page.frame_locator("#fit-report")
    expect(report.locator("h1")).to_have_text(f"Orbit fit: {name} (8820)")
    expect(report.locator("table").first).to_contain_text("inclination 109.")
    expect(report.locator("body")).to_contain_text(re.compile(r"\d m RMS"))
    expect(report.locator(".main-svg").first).to_be_visible()
    expect(page.locator("#fit-command")).to_have_text("jaxorb fit history.tle --report fit.html")
