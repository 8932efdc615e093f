"""Works the demo's page at the URL given, with the token given. It says `stop flank` when it wants to see that."""

import os
import re
import shutil
import sys

from playwright.sync_api import Page, expect, sync_playwright
from prometheus_client.parser import text_string_to_metric_families

url, token = sys.argv[1:]
login = {"Authorization": f"Bearer {token}"}
expect.set_options(timeout=100_000)


def look(page: Page, name: str) -> None:
    """Nothing may stick out sideways, at a desktop's size or a tablet's."""
    for device, width, height in [("tablet", 820, 1180), ("desktop", 1440, 900)]:
        page.set_viewport_size({"width": width, "height": height})
        page.wait_for_timeout(700)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        if folder := os.environ.get("FLANK_SCREENSHOTS"):
            page.screenshot(path=f"{folder}/{name}-{device}.png", full_page=True)


def enter_wear(page: Page) -> None:
    page.click("[data-tool='2']")
    expect(page.locator("#edge-title")).to_have_text("Tool 2")
    expect(page.locator("#figures")).to_contain_text(re.compile(r"Age(?!0\.0)"))
    page.click("#open-wear")
    page.fill("#dialog-input", "0,18")
    page.click("#dialog-confirm")
    expect(page.locator("#dialog-error")).to_contain_text("in µm")
    page.fill("#dialog-input", "")
    for key in "185⌫0":
        page.locator("#dialog-keys").get_by_text(key).tap()
    look(page, "dialog")
    page.click("#dialog-confirm")
    expect(page.locator("#toast")).to_contain_text("T2-1 has 180 µm")
    # So much wear so early has the edge replaced.
    expect(page.locator("#edge-choice")).to_have_value("T2-2")
    page.select_option("#edge-choice", "T2-1")
    expect(page.locator("#wear-chart .measured")).to_have_count(1)
    expect(page.locator("#figures")).to_contain_text(re.compile(r"Wear(1[7-9]|2\d)\d µm"))


def fit_fresh_edge(page: Page) -> None:
    page.click("[data-tool='1']")
    expect(page.locator("#edge-title")).to_have_text("Tool 1")
    expect(page.locator("#figures")).to_contain_text(re.compile(r"Age(?!0\.0)"))
    page.click("#open-removal")
    page.fill("#dialog-input", "<img src=x>")
    page.click("#dialog-confirm")
    expect(page.locator("#edge-choice")).to_have_value("T1-2")
    page.select_option("#edge-choice", "T1-1")
    expect(page.locator("#figures")).to_contain_text("<img src=x>")
    expect(page.locator("main img")).to_have_count(0)


def give_reason_late(page: Page) -> None:
    """The edge is changed by another hand while the dialog is open, and must not be changed again."""
    page.click("[data-tool='3']")
    expect(page.locator("#edge-title")).to_have_text("Tool 3")
    page.click("#open-removal")
    expect(page.locator("#dialog-text")).to_contain_text("T3-1")
    assert page.request.post(f"{url}/api/entries", headers=login, data={"kind": "fresh-edge", "tool": 3}).ok
    expect(page.locator("#edge-choice")).to_have_value("T3-2")
    page.locator("#dialog-keys").get_by_text("chipped").tap()
    page.click("#dialog-confirm")
    expect(page.locator("#toast")).to_contain_text("T3-1 has its reason")


def read_metrics(page: Page) -> None:
    text = page.request.get(f"{url}/metrics", headers=login).text()
    families = {family.name: family.samples for family in text_string_to_metric_families(text)}
    assert all(name.startswith("flank_") for name in families)
    assert {sample.labels["tool"] for sample in families["flank_tool_wear_um"]} == {"1", "2", "3"}
    assert [sample.value for sample in families["flank_channel_sound"]] == [1] * 6


with sync_playwright() as playwright:
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
    tab, faults = browser.new_page(has_touch=True), []
    tab.on("pageerror", lambda error: faults.append(error))
    tab.on("request", lambda request: request.url.startswith(url) or faults.append(request.url))
    tab.goto(url)
    tab.fill("#dialog-input", token)
    tab.click("#dialog-confirm")
    expect(tab.locator(".tool")).to_have_count(3)
    expect(tab.locator("#badges")).to_have_text("simulated")
    for drawn in ["#wear-chart .fan", "#signal-chart .trace", "#spectrum-chart .trace"]:
        expect(tab.locator(drawn)).to_have_attribute("points", re.compile(r"^[\d., ]{20,}$"))
    expect(tab.locator("#graph .name")).to_have_count(7)
    fit_fresh_edge(tab)
    give_reason_late(tab)
    enter_wear(tab)
    look(tab, "page")
    read_metrics(tab)
    print("stop flank", flush=True)
    expect(tab.locator("#banners")).to_contain_text("out of date")
    expect(tab.locator("main")).to_have_css("filter", "grayscale(1)")
    look(tab, "stale")
    assert not faults, faults
