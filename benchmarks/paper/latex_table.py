"""The table of scores in LaTeX. It needs the packages booktabs and graphicx."""

import math
from typing import NamedTuple

from benchmarks.output.pages import number
from benchmarks.paper.citation import release
from benchmarks.paper.escaping import for_latex
from benchmarks.paper.results import MODELLED, Estimate, Results, Row, forecast_text, seeds_text, steps_text, unit_text
from hydro_gym.tasks import DamsTask

MOST_COLUMNS = 3  # of scores, which fill a page's width. Further ones go in a block below.
MOST_LINES = 36  # that fit on a page. Further blocks go in another table.


class Column(NamedTuple):
    heading: str
    unit: str
    decimals: int
    tasks: list[str]
    estimates: dict[str, Estimate]  # by method


def as_latex(results: Results) -> str:
    columns = _columns(results)
    width = math.ceil(len(columns) / math.ceil(len(columns) / MOST_COLUMNS))
    blocks = [_block(results.rows, columns[k : k + width], width) for k in range(0, len(columns), width)]
    fitting = max(MOST_LINES // (len(results.rows) + 3), 1)
    text = "% Written by `hydro-gym paper`. The preamble needs \\usepackage{booktabs,graphicx}.\n"
    for page, k in enumerate(range(0, len(blocks), fitting), 1):
        caption = r"Table~\ref{tab:hydro-gym}, continued." if k else _caption(results)
        text += _float(blocks[k : k + fitting], width, caption, "tab:hydro-gym" + f"-{page}" * bool(k))
    return text


def _float(blocks: list[str], width: int, caption: str, label: str) -> str:
    """It shrinks to the page's width where long names would pass it."""
    body = "\n\\midrule[\\heavyrulewidth]\n".join(blocks)
    return rf"""\begin{{table*}}[tp]
\centering
\caption{{{caption}}}
\label{{{label}}}
\smallskip\footnotesize\setlength{{\tabcolsep}}{{4pt}}\renewcommand{{\arraystretch}}{{1.4}}
\resizebox{{\ifdim\width>\linewidth\linewidth\else\width\fi}}{{!}}{{%
\begin{{tabular}}{{@{{}}lrrl{"r@{}l" * width}@{{}}}}
\toprule
{body}
\bottomrule
\end{{tabular}}}}
\end{{table*}}
"""


def _columns(results: Results) -> list[Column]:
    columns = []
    for task in results.tasks:
        scores = {row.name: row.cells[task.id].score for row in results.rows if task.id in row.cells}
        columns.append(Column(task.id.removeprefix("Hydro"), unit_text(task), task.decimals, [task.id], scores))
    overall = {row.name: row.overall for row in results.rows if row.overall}
    heading = "Overall" if len(results.tasks) > 1 else "Scaled"
    return [*columns, Column(heading, "rule 0, best 100", 1, [task.id for task in results.tasks], overall)]


def _block(rows: list[Row], columns: list[Column], width: int) -> str:
    def line(*cells: str) -> str:
        return " & ".join(cells) + " & &" * (width - len(columns)) + r" \\"

    def centred(text: str) -> str:
        return rf"\multicolumn{{2}}{{c}}{{{for_latex(text)}}}"

    lines = [line("", "", "", "", *(centred(column.heading) for column in columns))]
    lines.append(line("Method", "Seeds", "Steps", "Forecast", *(centred(column.unit) for column in columns)))
    for baselines in False, True:
        lines.append(r"\midrule")
        for row in (row for row in rows if row.baseline == baselines):
            tasks = [task for column in columns if row.name in column.estimates for task in column.tasks]
            if cells := [row.cells[task] for task in tasks]:
                words = row.label, seeds_text(cells), steps_text(cells), forecast_text(cells)
                figures = (_figure(column.estimates.get(row.name), column.decimals) for column in columns)
                lines.append(line(*map(for_latex, words), *figures))
    return "\n".join(lines)


def _figure(estimate: Estimate | None, decimals: int) -> str:
    """Two cells, so that the decimal points line up. The distances are between the figures as they are rounded."""

    def shown(value: float) -> str:
        return number(value, decimals).replace(",", "{,}").replace("−", "-")

    if estimate is None:
        return "-- &"
    value = round(estimate.value, decimals)
    if estimate.interval is None:
        return rf"${shown(value)}$ & $^{{\dagger}}$"
    low, high = (round(end, decimals) for end in estimate.interval)
    if low == high:  # as at either end of the scale
        return f"${shown(value)}$ &"
    return rf"${shown(value)}$ & $^{{+{shown(high - value)}}}_{{-{shown(value - low)}}}$"


def _caption(results: Results) -> str:
    cells = [cell for row in results.rows for cell in row.cells.values()]
    best = " or ".join(dict.fromkeys(results.best.values()))
    scaled = "Overall is the mean over the tasks of a score that" if len(results.tasks) > 1 else "The scaled score"
    sentences = [
        f"Scores on the test inflows of {release()}; higher is better.",
        r"Each is the interquartile mean over training seeds, with the distances to the ends of its 95\% interval.",
        "The intervals cover seeds and episodes, or episodes alone where a baseline has one seed.",
        f"{scaled} is 0 for rule and 100 for the task's best shipped baseline ({for_latex(best)}).",
        "Steps are the weeks simulated in training one seed, and psr is a learnt forecast of inflows.",
    ]
    if any(cell.seeds.modelled for cell in cells):
        sentences.append(MODELLED.replace(" ", "~", 1))
    if any(cell.score.interval is None for cell in cells):
        sentences.append(
            r"$\dagger$~A slow policy runs too few episodes for an interval, and is placed by its paired difference "
            "from the best baseline."
        )
    if any(isinstance(task, DamsTask) for task in results.tasks):
        sentences.append("On the dams, the intervals are for these dams, and not for others like them.")
    if any(row.oracle for row in results.rows):
        sentences.append("The oracle forecast knows the true inflow model, as no real forecast does.")
    return "\n".join(sentences)
