"""The results for the terminal."""

import textwrap

from benchmarks.operators.results import LEFT_OUT, Results
from benchmarks.output.text import table
from hydro_gym.base.files import without_controls
from hydro_gym.evaluation.contest import Contest, DamContest

GROUP_NAMES = {"train": "training dams", "unseen": "unseen dams"}


def results_text(results: Results) -> str:
    contest = results.contest
    rows = [["dam", "policy", "operators", "lead", "bound", "KGE storage", "KGE release"]]
    rows += [_row(dam.name, dam, results.bounds[dam.name], dam.kge_storage, dam.kge_release) for dam in contest.dams]
    if len(contest.dams) > 1:
        medians = contest.median("kge_storage"), contest.median("kge_release")
        rows.append(_row("mean; median KGE", contest, results.bound, *medians))
    sentences = [f"The policy is {contest.verdict()}."]
    sentences += [f"On the {GROUP_NAMES[key]}, it is {part.verdict()}." for key, part in results.groups.items()]
    sentences += [f"Warning: {results.flattered}"] * bool(results.flattered)
    sentences.append(
        "100 points are the operators' usual energy with no penalty. The bound knows the future. A Kling–Gupta "
        f"efficiency (KGE) of 1 is a copy of the operators. {LEFT_OUT}"
    )
    heading = "{} against the operators in {}–{}, in points:".format(without_controls(results.title), *contest.years)
    return "\n".join([heading, table(rows), "", *(textwrap.fill(sentence, 116) for sentence in sentences)])


def _row(name: str, scored: Contest | DamContest, bound: float, *efficiencies: float | None) -> list[str]:
    scores = f"{scored.score:.2f}", f"{scored.operators:.2f}", f"{scored.lead:+.2f}", f"{bound:.2f}"
    return [name, *scores, *("-" if each is None else f"{each:.2f}" for each in efficiencies)]
