"""The published files, with the page in a real browser."""

import csv
import json
import re
import shutil

import numpy as np
import pytest

from benchmarks.leaderboard import scale, standings
from benchmarks.leaderboard.board import entry_folder
from benchmarks.leaderboard.host import read_host
from benchmarks.leaderboard.site import as_page
from benchmarks.leaderboard.tables import as_text
from hydro_gym import get_task
from hydro_gym.base.files import write_file
from hydro_gym.evaluation.anchors import Anchors, shipped_anchors
from tests.conftest import ROOT

TASK = get_task("HydroSingle-v0")
MONEY = get_task("HydroNewZealand-v0")
MARKUP = "</td><script>document.title='ran'</script>"
NOTES = '"><img src=x onerror="document.title=\'ran\'"> {{ 7 * 7 }}\nsecond line'
NAMES = ["=1+1", MARKUP, "Énergie 水", "W" * 60]  # best first


@pytest.fixture(scope="module")
def site(invent, tmp_path_factory):
    board, rng = tmp_path_factory.mktemp("site"), np.random.default_rng(0)
    top = shipped_anchors(TASK.id).bound - 20
    noise = rng.normal(0, 5, (4, TASK.episodes))
    scores = top + noise - noise.mean(axis=1, keepdims=True) + np.array([[0], [-0.1], [-9], [-20_000]])
    owed = np.full(MONEY.episodes, -300.0)
    for entry in [
        invent(NAMES[0], scores[0], broken=0, notes="@SUM(A1)", training_cost="\t-2+3"),
        invent(NAMES[1], scores[1], broken=0, notes=NOTES),
        invent(NAMES[2], scores[2], scores[2] + 0.1, scores[2] - 0.1, steps=1000, model_free=True),
        invent(NAMES[3], scores[3, : TASK.few], notes="x" * 2000),
        *(invent(NAMES[k], owed + 1 - k / 2, task=MONEY.id) for k in (0, 1)),
        *(invent(f"seed {k}", owed - k**4, broken=k // 4, task=MONEY.id) for k in range(10)),
    ]:
        write_file(entry_folder(board, entry.task, entry.name) / "entry.json", entry.to_json())
    write_file(board / "board.toml", f"version = 1\nrules = {json.dumps(NOTES)}\ntasks = ['{TASK.id}', '{MONEY.id}']")
    scales = {
        TASK.id: scale.Scale(shipped_anchors(TASK.id), "best", invent("", top).policies[0].result),
        MONEY.id: scale.Scale(Anchors(owed - 200, owed + 50, 2, 0.0), "best", invent("", owed).policies[0].result),
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(standings, "scale_for", lambda task, *_: scales[task.id])
        standings.publish(standings.standings(board), read_host(board), board)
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
    return lambda selector, within=f"#{TASK.id}": browser.find_elements("css selector", f"{within} {selector}")


def shown(elements):
    return [each for each in elements if each.is_displayed()]


def test_the_page_shows_users_text_as_text_and_loads_nothing(browser, site):
    find = visit(browser, site, 1200)
    assert [name.text for name in find(".name a")] == NAMES
    find(".name a")[1].click()
    assert shown(find("dl .words"))[0].text == NOTES == find("#_rules", "")[0].text
    assert browser.title == "hydro-gym leaderboard"
    assert len(find("script", "")) == 1 and not find("[src]:not([src^='data:image/png'])", "")
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert browser.get_log("browser") == []
    assert "http:" not in (page := (site / "index.html").read_text(encoding="utf-8")) and "https:" not in page


def test_a_visitor_learns_the_subject_the_leader_the_rules_and_what_to_type(browser, site):
    find = visit(browser, site, 1300)
    assert "hydropower" in find(".lead", "")[0].text
    assert [name.text for name in find(".whole bdi", "#_overall")] == NAMES[:2]
    assert len(find(".apart tbody tr", "#_overall")) == 12
    assert find("code", "#_enter")[-1].text.endswith(f"agent.onnx --board {site.name} --task {TASK.id}")
    assert find(".rules")[0].text.startswith("fish. Keep a flow of at least 40 to 60 m³/s below Lake, all year.")
    assert find(".river img")[0].get_property("naturalWidth") == 640
    assert [each.get_attribute("id") for each in shown(find(".task", ""))] == [TASK.id]
    find(".card", "")[1].click()
    browser.execute_async_script("setTimeout(arguments[0])")  # The address changes first, and its event follows.
    assert [each.get_attribute("id") for each in shown(find(".task", ""))] == [MONEY.id]


def test_the_page_draws_ties_the_bound_and_plots(browser, site):
    find = visit(browser, site, 1200)
    assert [cell.text for cell in find(".rank")] == ["1", "2", "3", "4"]
    assert [each.text for each in find(".ranking .ties")] == ["tied with rank 2", "tied with rank 1"]
    assert [cell.text for cell in find(".seeds")] == ["1", "1", "3", "1"]
    assert "ran 50 episodes" in (slow := find(".entries tr")[3].text) and "no interval" in slow
    assert [[name.text for name in find(f".track.{track} bdi")] for track in ("steps_200k", "safe")] == [
        NAMES[2:3],
        NAMES[:2],
    ]
    dots, limit = [dot.rect for dot in find(".dot")], find(".safe-limit")[0].rect["x"]
    assert [dot["x"] < limit for dot in dots] == [True, True, False] and NAMES[3] in find(".field .note")[0].text
    assert find(".top")[0].rect["y"] < dots[0]["y"] < dots[2]["y"]
    ticks = [(float(each.text), each.rect["y"]) for each in find(".up")]
    steps = np.diff(ticks, axis=0)
    assert steps == pytest.approx(np.tile(steps[0], (len(steps), 1)), abs=0.2) and steps[0, 0] in (5, 10, 20)
    assert np.interp(-dots[0]["y"], -np.array(ticks)[:, 1], np.array(ticks)[:, 0]) == pytest.approx(761.8, abs=0.5)
    assert f"{shipped_anchors(TASK.id).bound.mean():,.1f}" in find(".bound")[0].text
    find("option")[2].click()
    (details,) = shown(find("dl"))
    assert NAMES[2] in details.text and "Chance that a run beats" in details.text
    assert [each.get_attribute("data-entry") for each in shown(find(".plots g"))] == ["3"] * 3
    assert [len(shown(find(f".plots .{kind}"))) for kind in ("best", "limit")] == [3, 1]


def test_the_table_sorts(browser, site):
    find = visit(browser, site, 1200)
    headings = {button.text: button for button in find("th button")}
    for heading, order in [("Score", NAMES), ("Score", NAMES[::-1]), ("Rank", NAMES), ("Entry", None)]:
        headings[heading].send_keys("\n")
        assert [name.text for name in find(".name a")] == (order or [MARKUP, "=1+1", *NAMES[2:]])
        assert find(".ranking tbody tr")[0].text.startswith("The bound")
    assert [each.get_attribute("aria-sort") for each in find("[aria-sort]")] == ["ascending"]


OVERLAPS = """
const found = [], shown = [];
for (const details of document.querySelectorAll("details")) details.open = true;
for (const task of document.querySelectorAll(".task")) task.hidden = false;
for (const plot of document.querySelectorAll("figure > svg, .field > div > svg")) {
  const boxes = [...plot.querySelectorAll("text")].map((text) => [text.textContent, text.getBoundingClientRect()]);
  const seen = boxes.filter(([, box]) => box.width);
  shown.push(seen.length);
  seen.forEach(([ours, a], k) => {
    if (a.left < 0 || a.right > document.documentElement.clientWidth) found.push([ours]);
    for (const [theirs, b] of seen.slice(0, k))
      if (a.left < b.right && b.left < a.right && a.top < b.bottom - 1 && b.top < a.bottom - 1)
        found.push([ours, theirs]);
  });
}
return [found, Math.min(...shown)];
"""


@pytest.mark.parametrize(("width", "columns"), [(360, 4), (1000, 6), (1300, 6)])
def test_the_page_fits_and_no_labels_collide(browser, site, width, columns):
    find = visit(browser, site, width)
    overlaps, fewest = browser.execute_script(OVERLAPS)
    assert overlaps == [] and fewest >= 2
    for box in *find("html", ""), *find(".scroll:has(table:not(.breaches))", ""):
        assert box.get_property("scrollWidth") <= box.get_property("clientWidth")
    assert [cell.is_displayed() for cell in find(".entries tr:first-child td")].count(True) == columns


def test_a_task_in_money_is_given_in_money_everywhere(site):
    content = json.loads((site / "leaderboard.json").read_text())
    page = (site / "index.html").read_text(encoding="utf-8").partition(f'<section class="task" id="{MONEY.id}">')[2]
    text = as_text(content).partition(f"{MONEY.id}, on")[2]
    assert content["tasks"][1]["unit"] == "million NZD" and '"million NZD"' in standings.as_csv(content)
    assert all("million NZD" in each and "−300.0" in each and "income" in each for each in (page, text))
    assert "GWh" not in text + re.sub(r"Energy</dt><dd>\S+ GWh|Energy, GWh|demand of [^.]* GWh|base64,[^\"]*", "", page)


def test_every_table_gives_the_size_of_breaches_beside_their_share(site):
    content = json.loads((site / "leaderboard.json").read_text())
    for task in content["tasks"]:
        for k, rule in enumerate(task["entries"][0]["constraints"].values()):
            rule.update(share_broken=0.41, mean_breach=0.125 + k)
    page = re.sub(
        "<[^>]*>",
        "",
        " ".join(re.findall(r'(?s)<table class="breaches">.*?</table>', as_page(content, read_host(site)))),
    )
    row = next(each for each in csv.DictReader(standings.as_csv(content).splitlines()) if each["task"] == MONEY.id)
    for k, rule in enumerate(MONEY.river.constraints):
        assert all(f"41.0% by {0.125 + k:.3g} {rule.unit}" in each for each in (page, as_text(content)))
        size = row[f"mean_breach_{rule.name}_{'hm3' if rule.on_volume else 'm3s'}"]
        assert (float(row[f"share_broken_{rule.name}"]), float(size)) == (0.41, 0.125 + k)


def test_a_retired_task_keeps_its_table_and_is_no_part_of_the_overall_one(tmp_path):
    old, new = "HydroWaitaki-v0", "HydroWaitaki-v1"
    for id in old, new:
        shutil.copytree(entry_folder(ROOT / "leaderboard", id, "champion"), entry_folder(tmp_path, id, "champion"))
    content = standings.standings(tmp_path)
    assert [(task["task"], task["replaced_by"]) for task in content["tasks"]] == [(new, None), (old, new)]
    assert content["overall"] == [] and content["incomplete"][0]["scaled"] == {new: pytest.approx(100)}
    for text in as_text(content), as_page(content, read_host(tmp_path)):
        assert f"Replaced by {new}." in text
    rows = csv.DictReader(standings.as_csv(content).splitlines())
    assert [(row["replaced_by"], row["rank_overall"]) for row in rows] == [("", ""), (new, "")]


def test_a_spreadsheet_gets_no_formula(site):
    with (site / "leaderboard.csv").open(encoding="utf-8-sig", newline="") as stream:
        rows = [row for row in csv.DictReader(stream) if row["task"] == TASK.id]
    assert [row["name"] for row in rows] == ["'=1+1", *NAMES[1:]]
    assert (rows[0]["notes"], rows[0]["training_cost"], rows[1]["tied_with"]) == ("'@SUM(A1)", "'\t-2+3", "'=1+1")
    assert rows[1]["notes"] == NOTES
    assert float(rows[2]["gap"]) == pytest.approx(-9)
