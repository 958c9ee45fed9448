import json
import shlex
from pathlib import Path

import pytest

from benchmarks.cli import main
from optimizers import catalogue
from tests.invented_dam import invented_days, save

pytestmark = pytest.mark.usefixtures("borrowed_psrs")
NEW = "river new '<i>mine.toml' --operations mine.csv --capacity 25 --head 60 --holdout 2011-2012 --storage-units hm3"
MINE = "--river '<i>mine.toml' --operations mine.csv --storage-units hm3"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dam")
    save(invented_days(1999, 2012), folder / "mine.csv", storage="Storage")
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit, match="0"):
        patch.chdir(folder)
        main(shlex.split(NEW))
    return folder


@pytest.fixture
def cli(capsys, folder, monkeypatch):
    """Runs a command beside an invented dam. Returns its exit code, output and error text."""
    monkeypatch.chdir(folder)
    monkeypatch.setitem(catalogue.VALIDATION_EPISODES, "quick", 4)
    usual = catalogue.settings_for
    monkeypatch.setattr(catalogue, "settings_for", lambda n, b, *_, **__: usual(n, b, {"nodes": 20, "levels": 5}))

    def run(line):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main(shlex.split(line))
        return ended.value.code, *capsys.readouterr()

    return run


def test_the_line_that_river_new_prints_trains_the_specialist_that_train_gives(cli):
    code, out, _ = cli(f"{NEW} --overwrite")
    assert code == 0
    code, out, _ = cli(out.splitlines()[-1].replace("hydro-gym", "") + " --json")
    specialist = json.loads(out)
    (dam,) = specialist["dams"]
    assert (specialist["years"], specialist["interval"], dam["name"]) == ([2011, 2012], None, "<i>mine")
    assert dam["operators"] - 5 < dam["score"] < dam["bound"]
    assert sum(dam["parts"].values()) == pytest.approx(dam["score"])
    assert cli("train sdp --river '<i>mine.toml' --out mine.npz")[0] == 0
    assert json.loads(cli(f"operators mine.npz {MINE} --json")[1])["dams"] == [dam]


def test_the_report_warns_of_fitted_years_and_keeps_names_as_text(cli):
    code, out, _ = cli(f"operators rule {MINE} --years 2009-2012 --out report.html")
    page = Path("report.html").read_text(encoding="utf-8")
    for text in out, page:
        assert "fitted to 2009-2010 too" in text
        assert "no proof that the operators waste water" in " ".join(text.split())
    assert (code, page.count("<img"), "<i>" in page, "ResOpsUS" in page) == (0, 1, False, False)
    assert "already exists" in cli(f"operators rule {MINE} --out report.html")[2]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("river new other.toml --capacity 5", "Give --operations FILE too"),
        ("river new other.toml --operations mine.csv --capacity 5", "the full --head"),
        ("river new other.toml --operations mine.csv --capacity 5 --head 56,7", "--head takes"),
        ("river new other.toml --operations mine.csv --capacity 25 --head 60", "--storage-units"),
        ("river new other.toml --operations mine.csv --capacity 25 --head 5,6,7 --level 4", "no levels are read"),
        (NEW, "already exists"),
        ("operators rule --operations mine.csv", "needs --river FILE and --operations FILE"),
        (f"operators rule {MINE} --dams train", "for the shipped dams"),
        (f"operators rule {MINE} --seed 1", "trained already"),
        (f"operators rule {MINE} --out report.png", "must end in .html"),
        (f"operators sdpp {MINE}", "Did you mean 'sdp'"),
        ("operators rule --data . --units cfs", "Give --operations FILE too"),
        ("operators rule --data . --dams unseen", "lacks ResOpsUS_100.csv"),
    ],
)
def test_refusals(cli, line, message):
    code, out, error = cli(line)
    assert (code, out) == (2, "")
    assert message in error


def test_shipped_dams_are_told_apart_by_group_and_drawn_with_their_reported_energy(cli, gauge):
    data = shlex.quote(str(gauge("us-dams/dams.csv").parent))
    found = json.loads(cli(f"operators rule --dams 'norfork, echo' --data {data} --json --out shipped.html")[1])
    norfork, echo = found["dams"]
    assert [norfork["operators"], echo["operators"]] == pytest.approx([105.348, 80.425], abs=1e-3)
    assert (norfork["reported_gwh"]["2019"], norfork["fitted_years"]) == (287.79, [])
    assert found["interval"][0] < found["lead"] == pytest.approx((norfork["lead"] + echo["lead"]) / 2)
    assert found["groups"]["unseen"]["lead"] == echo["lead"]
    page = Path("shipped.html").read_text(encoding="utf-8")
    assert (page.count("<img"), "Steyaert" in page) == (3, True)
