"""The published files, with the page in a real browser."""

import csv
import shutil

import numpy as np
import pytest

from benchmarks.leaderboard.board import entry_folder
from benchmarks.leaderboard.standings import publish, standings
from hydro_gym import get_task
from hydro_gym.base.files import write_file
from hydro_gym.scoring.anchors import shipped_anchors

TASK = get_task("HydroSingle-v0")
MARKUP = "</td><script>document.title='ran'</script>"
NOTES = '"><img src=x onerror="document.title=\'ran\'"> {{ 7 * 7 }}\nsecond line'
NAMES = ["=1+1", MARKUP, "Énergie 水", "W" * 60]  # best first


@pytest.fixture(scope="module")
def site(invent, tmp_path_factory):
    board, rng = tmp_path_factory.mktemp("site"), np.random.default_rng(0)
    top = shipped_anchors(TASK.id).bound - 20
    noise = rng.normal(0, 5, (4, TASK.episodes))
    scores = top + noise - noise.mean(axis=1, keepdims=True) + np.array([[0], [-0.1], [-9], [-100]])
    for entry in [
        invent(NAMES[0], scores[0], notes="@SUM(A1)", training_cost="\t-2+3"),
        invent(NAMES[1], scores[1], notes=NOTES),
        invent(NAMES[2], scores[2], scores[2] + 0.1, scores[2] - 0.1),
        invent(NAMES[3], scores[3, : TASK.few], notes="x" * 2000),
    ]:
        write_file(entry_folder(board, TASK.id, entry.name) / "entry.json", entry.to_json())
    publish(standings(board), board)
    return board


@pytest.fixture(scope="module")
def browser():
    webdriver = pytest.importorskip("selenium.webdriver", reason="the browser test needs selenium, in the extra `dev`")
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        pytest.skip("the browser test needs Chromium: apt-get install chromium chromium-driver")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    quiet = ("gpu", "quic", "background-networking", "component-update", "sync", "dev-shm-usage")
    for flag in "--headless", "--no-sandbox", "--no-first-run", *(f"--disable-{each}" for each in quiet):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome


def visit(browser, site, width):
    metrics = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    browser.get((site / "index.html").as_uri())
    return lambda selector: browser.find_elements("css selector", selector)


def test_the_page_shows_users_text_as_text_and_loads_nothing(browser, site):
    find = visit(browser, site, 1200)
    assert [name.text for name in find(".name a")] == NAMES
    find(".name a")[1].click()
    assert find("details[open] .words")[0].text == NOTES
    assert browser.title == "hydro-gym leaderboard"
    assert len(find("script")) == 1 and not find("[src]")
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert browser.get_log("browser") == []
    assert "http" not in (site / "index.html").read_text(encoding="utf-8")


def test_the_page_draws_intervals_ties_the_bound_and_plots(browser, site):
    find = visit(browser, site, 1200)
    assert [cell.text for cell in find(".rank")] == ["1–2", "1–2", "3", "4"]
    assert len(find("tr.tied")) == 2 and find(".name")[3].text.endswith("†")
    assert f"{shipped_anchors(TASK.id).bound.mean():,.1f}" in find(".bound")[0].text
    places = [point.rect["x"] for point in find(".point")]
    assert places == sorted(places, reverse=True) and len(places) == 5
    zero, tied, apart = find(".zero")[0].rect["x"], find(".span")[2].rect, find(".span")[3].rect
    assert tied["x"] < zero < tied["x"] + tied["width"] and apart["x"] + apart["width"] < zero
    find("summary")[2].click()
    assert "Probability of improvement" in find("details[open]")[0].text
    assert [band.rect["width"] > 150 for band in find("details[open] .band")] == [True] * 3


def test_the_table_sorts(browser, site):
    find = visit(browser, site, 1200)
    headings = {button.text: button for button in find("th button")}
    for heading, order in [("Score", NAMES), ("Score", NAMES[::-1]), ("Rank", NAMES), ("Entry", None)]:
        headings[heading].send_keys("\n")
        assert [name.text for name in find(".name a")] == (order or [MARKUP, "=1+1", *NAMES[2:]])
        assert find("tbody tr")[0].text.startswith("bound")
    assert [each.get_attribute("aria-sort") for each in find("[aria-sort]")] == ["ascending"]


def test_the_page_fits_a_phone(browser, site):
    find = visit(browser, site, 360)
    for summary in find("summary"):
        summary.click()
    for box in *find("html"), *find(".scroll"):
        assert box.get_property("scrollWidth") <= box.get_property("clientWidth")
    assert [cell.is_displayed() for cell in find(".entries tr:first-child td")].count(True) == 4


def test_a_spreadsheet_gets_no_formula(site):
    with (site / "leaderboard.csv").open(encoding="utf-8-sig", newline="") as stream:
        rows = list(csv.DictReader(stream))
    assert [row["name"] for row in rows] == ["'=1+1", *NAMES[1:]]
    assert (rows[0]["notes"], rows[0]["training_cost"], rows[1]["tied_with"]) == ("'@SUM(A1)", "'\t-2+3", "'=1+1")
    assert rows[1]["notes"] == NOTES
    assert float(rows[2]["gap"]) == pytest.approx(-9)
