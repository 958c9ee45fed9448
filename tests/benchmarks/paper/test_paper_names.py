import shutil
import subprocess

import matplotlib as mpl
import pytest

from benchmarks.paper import baselines, figures, methods
from benchmarks.paper.comparing import compare
from benchmarks.paper.escaping import for_figure, for_latex, lacking
from benchmarks.paper.latex_table import _figure, as_latex
from benchmarks.paper.results import Estimate

AWKWARD = [r"[a] $\frac$ & 5% #1", r"*\input{x}^^5c~_", '_TD(λ) <é|ą> "--" 水']


@pytest.fixture(scope="module")
def results(tmp_path_factory, train):
    folders = [train(tmp_path_factory.mktemp("method"), range(3 * k, 3 * k + 3)) for k in range(len(AWKWARD))]
    ours = methods.gather(folders, AWKWARD, [], [])
    return compare(methods.score(ours), baselines.choose(list(ours[0].files), [], AWKWARD))


def test_a_name_holds_no_command_of_latex():
    assert for_latex(r"a_b\c{}$") == r"a\_b\textbackslash{}c\textbraceleft{}\textbraceright{}\$"
    assert for_latex("[e\u0301--λ水") == r"{[}é-\kern0pt{}-$\lambda${[}U+6C34]"
    assert for_figure("λ水") == "λ[U+6C34]" and lacking("éλ水ą") == "水ą"


def test_a_cell_adds_up_to_its_intervals_ends_as_they_are_rounded():
    assert _figure(Estimate(-1234.56, (-1240.04, -1230.04)), 1) == r"$-1{,}234.6$ & $^{+4.6}_{-5.4}$"
    assert _figure(Estimate(1e-9, (-1e-6, 1e-6)), 1) == "$0.0$ &"


@pytest.mark.skipif(not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs LaTeX and Poppler")
def test_latex_sets_the_table_and_any_character(results, tmp_path):
    others = "\n\n".join(for_latex(chr(code)) for code in [*range(0x20, 0x500), *range(0x2010, 0x2220)])
    body = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}" + "\n" + as_latex(results)
    (tmp_path / "main.tex").write_text(body + others + r"\end{document}", "utf-8")
    done = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "-draftmode", "main"], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0 and b"Overfull" not in done.stdout, done.stdout[-2000:]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("draw", [figures.intervals, figures.profile, figures.improvement])
def test_a_figure_shows_every_name_as_text_whatever_the_users_style(results, draw):
    drawn = []
    with mpl.rc_context({"text.usetex": True}):
        figures.as_pdf(lambda results: drawn.append(draw(results)) or drawn[0], results)
    texts = {" ".join(each.get_text().split()) for each in drawn[0].findobj(mpl.text.Text)}
    assert {f"{for_figure(name)} (0, none)" for name in AWKWARD} <= texts and drawn[0].get_figwidth() == 3.25


def test_the_profile_is_the_share_of_seeds_above_each_score(results):
    scores, taus, shares = (
        results.rows[0].cells["HydroSingle-v0"].seed_scaled,
        *figures.profile(results).axes[0].lines[0].get_data(),
    )
    assert list(shares) == [sum(scores > tau) / 3 for tau in taus] and set(scores) <= set(taus)
