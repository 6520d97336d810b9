"""Pages as a real browser shows them, from local files."""

import os
import shutil
from itertools import combinations

import pytest

from flowfly import data
from flowfly.reports import write_report
from reporting import HOSTILE, example, hostile_model, study

BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), ""
)
DRIVER = shutil.which("chromedriver")
FLAGS = "headless disable-gpu disable-quic no-first-run disable-background-networking "
FLAGS += "disable-component-update disable-sync disable-dev-shm-usage"
BOXES = """return [...document.querySelectorAll(arguments[0])].map(element => {
    const box = element.getBoundingClientRect();
    return [element.textContent, box.left, box.top, box.right, box.bottom]})"""

pytestmark = pytest.mark.skipif(
    not (BROWSER and DRIVER), reason="needs chromium and chromedriver on the PATH"
)


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = BROWSER
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0  # then Chromium has no sandbox
    profile = f"user-data-dir={tmp_path_factory.mktemp('profile')}"
    for flag in [*FLAGS.split(), profile, *["no-sandbox"] * is_root]:
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(DRIVER)) as driver:
        yield driver


def show(browser, subject, tmp_path):
    """Open a report, which must load whole, ask for nothing, and fit a phone's screen too."""
    write_report(subject, tmp_path / "report.html")
    browser.get((tmp_path / "report.html").as_uri())
    ask = browser.execute_script
    assert ask("return [...document.images].every(image => image.naturalWidth > 0)")
    assert ask("return performance.getEntriesByType('resource').length") == 0
    assert ask("return [...document.links].every(link => document.querySelector(link.hash))")
    for width in (400, 1280):
        browser.set_window_size(width, 900)
        assert ask("return document.documentElement.scrollWidth <= innerWidth")
    assert browser.get_log("browser") == []


def overlap(a, b):
    return min(a[3], b[3]) - max(a[1], b[1]) > 2 and min(a[4], b[4]) - max(a[2], b[2]) > 2


@pytest.mark.parametrize("name", data.flowsheet_names())
def test_no_text_of_an_examples_diagram_is_covered_cut_or_tiny(browser, name, tmp_path):
    show(browser, example(name), tmp_path)
    assert browser.title == name
    texts, labels, nodes, frames = (
        browser.execute_script(BOXES, selector)
        for selector in ("svg text", ".stream text", "svg g rect", "svg")
    )
    assert not [(a[0], b[0]) for a, b in combinations(texts, 2) if overlap(a, b)]
    assert not [label[0] for label in labels for node in nodes if overlap(label, node)]
    for _, left, top, right, bottom in texts:
        assert frames[0][1] <= left and right <= frames[0][3] and bottom - top >= 9


def test_a_study_is_shown(browser, tmp_path):
    show(browser, study(temperature=range(400, 1000, 20), pressure=range(1, 40)), tmp_path)
    assert "39 of the 1,170 points have no answer" in browser.find_element("tag name", "main").text


def test_hostile_names_are_shown_and_not_run(browser, tmp_path):
    show(browser, hostile_model(), tmp_path)
    assert browser.title == HOSTILE[0]
    assert not browser.find_elements("css selector", "script, [onerror]")
    shown = browser.find_element("tag name", "main").text
    assert all(name in shown for name in HOSTILE[:4])
