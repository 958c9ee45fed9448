import json
import re
from pathlib import Path

import gymnasium as gym
import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pytest

import hydro_gym
from benchmarks.cli import main
from benchmarks.course import Case, NotYet, check, class_rng, class_task
from benchmarks.course.assignments import ASSIGNMENTS, place_notebook, place_policy
from benchmarks.course.cases import CASES
from benchmarks.course.checks import TRIALS
from benchmarks.course.notebooks import build
from benchmarks.course.solutions import solved
from benchmarks.course.sources import read_sources
from hydro_gym.base.errors import InputError

VARIANT = 'Année "2027" \\1'
SOURCES = list(read_sources().values())

# For each exercise, a usual mistake as a change to its solution, and words from the hint that it must get.
MISTAKES = [
    ("to_action", "2 * flows / top_flows - 1", "flows / top_flows", "share of the top flow"),
    ("run_episode", 'energy += info["energy"]', 'energy += info["energy"] - info["cost"]', "energy less the cost"),
    ("run_episode", "while not truncated", "for _ in range(52)", "two years"),
    ("run_episode", "observation, _, _, truncated", "_, _, _, truncated", "keep the new observation"),
    ("natural_flows", "np.cumsum(shares)", "shares", "comes from above"),
    ("storage_needed", " * K", "", "0.6048"),
    ("storage_needed", "np.ptp", "np.max", "dip below"),
    ("release", "volumes - guide", "guide - volumes", "sign is wrong"),
    ("release", " / K", "", "added hm³"),
    ("release", "np.maximum", "max", "raised ValueError"),
    ("transition_chances", "np.add.at(counts, (before, after), 1)", "counts[before, after] += 1", "repeated pair"),
    ("transition_chances", ", keepdims=True", "", "keepdims"),
    ("backup", "reward + later", "reward", "reward alone"),
    ("backup", "expected.max(axis=2),", "chances @ (reward + later).max(axis=1).T,", "after seeing the inflow"),
    ("backup", "->ivr", "->vir", "swapped"),
    ("sweep", "[::-1]", "", "last week first"),
    ("sweep", "step(week, value)", "step(week, final_value)", "just computed"),
    ("water_values", " / np.diff(volumes)", "", "step of the grid"),
    ("backups_needed", "**", "*", "volumes combine"),
    ("random_search", "results.max() > best", "True", "only if the best"),
    ("random_search", "argmax", "argmin", "Higher is better"),
    ("random_search", "return theta", "return theta, best", "theta alone"),
    ("rmse", "np.sqrt", "", "Take its root"),
    ("paired_gap", "gaps.std(ddof=1)", "np.hypot(ours.std(ddof=1), theirs.std(ddof=1))", "same inflows"),
    ("gain", "(after - before)", "after", "same water again"),
    ("soften", "knee * np", "np", "Multiply by the knee"),
    ("share_broken", "> tolerances", "> 0", "within its tolerance"),
    ("on_frontier", "no_worse & better", "no_worse", "by itself"),
    ("earned_price", "(energy * prices).sum() / energy.sum()", "prices.mean()", "the mean price"),
    ("lowest_cut", "slopes[values.argmin()]", "slopes.min(axis=0)", "smallest slopes"),
    ("strike_price", "1000 * ", "", "millions of NZD per GWh"),
    ("strike_price", "(here - below)", "here", "lake below"),
    ("bid", "0.5 + ", "", "middle of the band"),
    ("requested", " ** 3", "", "straight line"),
    ("kling_gupta", "np.array([np.corrcoef", "1 / np.array([np.corrcoef", "upside down"),
    ("guard", "needed), greatest)", "needed), turbines)", "pass the turbines by"),
]


def code_of(notebook):
    return ["".join(cell["source"]) for cell in notebook["cells"] if cell["cell_type"] == "code"]


def exercises(solutions):
    """Each checked function's source, by name."""
    cells = [cell for source in SOURCES for cell in code_of(build(source, solutions=solutions))]
    return {match[1]: cell[: match.start()] for cell in cells if (match := re.search(r"^check\((\w+)\)", cell, re.M))}


BLANK, SOLVED = exercises(False), exercises(True)


def define(name, source):
    names = {"np": np, "K": 0.6048}
    exec(source, names)
    return names[name]


def test_every_exercise_has_a_check_and_a_mistake():
    assert {each.lesson for each in ASSIGNMENTS} <= {each.name for each in SOURCES}
    assert set(BLANK) == {*CASES, *TRIALS} == {name for name, *_ in MISTAKES}


@pytest.mark.parametrize("name", BLANK)
def test_a_check_passes_the_solution_and_gives_a_hint_on_the_blank(name, capsys):
    check(define(name, SOLVED[name]))
    assert "passes" in capsys.readouterr().out
    with pytest.raises(NotYet, match=r"returns nothing yet.*\nHint: \w"):
        check(define(name, BLANK[name]))


@pytest.mark.parametrize(("name", "right", "wrong", "hint"), MISTAKES)
def test_a_usual_mistake_gets_its_own_hint(name, right, wrong, hint):
    assert right in SOLVED[name]
    with pytest.raises(NotYet, match=re.escape(hint)):
        check(define(name, SOLVED[name].replace(right, wrong)))


@pytest.mark.parametrize("assignment", ASSIGNMENTS, ids=lambda each: each.lesson)
def test_a_solution_runs_and_saves_a_policy_for_its_class(assignment, monkeypatch):
    if assignment.kind == "onnx":
        pytest.importorskip("stable_baselines3")
        pytest.importorskip("onnxruntime")
    shown = []
    monkeypatch.setattr(plt, "show", lambda: shown.append(plt.gcf().axes))
    monkeypatch.setenv("HYDRO_GYM_COURSE_QUICK", "1")
    # SDDP's own tests run its programmes, which are slow to build. Its water values here are the shipped ones.
    monkeypatch.setattr(
        "hydro_gym.policies.sddp.policy.SddpPolicy.requests", lambda self, now: self.usual_flows[now.week - 1]
    )
    source, task = read_sources()[assignment.number], class_task(VARIANT, assignment.river)
    with solved(source, VARIANT) as names:
        (saved,) = Path().iterdir()
        assert names["river"] == task.river and saved.name == assignment.file
        assert len(shown) >= 4 and all(shown)
        dams = len(task.river.dams)
        shut = hydro_gym.evaluate(lambda seen: -np.ones((len(seen), dams)), task, episodes=4, batched=True)
        for policy in saved, names["starter"], names["halfway"]:
            assert hydro_gym.evaluate(policy, task, episodes=4).score > shut.score
        notebook = json.dumps(build(source)).encode()
        assert place_policy(["x"], saved.read_bytes()).assignment == place_notebook(["x"], notebook) == assignment


@pytest.mark.parametrize("assignment", ASSIGNMENTS, ids=lambda each: each.lesson)
def test_an_assignment_has_claims_and_needs_the_students_own_draws_and_work(assignment):
    source = read_sources()[assignment.number]
    assert len(source.claims) == source.text.count("<!-- CLAIM") >= 3
    for expression in source.claims.values():
        compile(f"({expression})", source.name, "eval")
    first, *_, last, marks = code_of(build(source))
    assert 'STUDENT = ""' in first and "class_rng(VARIANT, STUDENT)" in first and "show_marks(" in marks
    assert last.index("halfway =") < last.index("Your code here") < last.index(assignment.file)


def test_each_student_has_their_own_draws():
    draws = [class_rng("2027", student).random() for student in ("s1", " S1 ", "s2", 2, None)]
    assert draws[0] == draws[1] and len(set(draws)) == 4
    with pytest.raises(NotYet, match="STUDENT is empty"):
        class_rng("2027", " ")


def test_a_lesson_may_bring_its_own_cases():
    case = Case(([1.0, -2.0],), [1, 2], "Drop the sign.")
    check(abs, case)
    with pytest.raises(NotYet, match="Drop the sign"):
        check(np.negative, case)


def test_the_lesson_on_the_operators_runs(operators_dataset, gauge, monkeypatch):
    pytest.importorskip("torch")
    source, shown = read_sources()[6], []
    folder = f"DATA = {str(gauge('us-dams/dams.csv').parent)!r}"
    monkeypatch.setattr(plt, "show", lambda: shown.append(plt.gcf().axes))
    monkeypatch.setenv("HYDRO_GYM_COURSE_QUICK", "1")
    with solved(source._replace(text=source.text.replace("DATA = None", folder)), VARIANT) as names:
        assert len(shown) == 4 and all(shown)
        assert np.isfinite([eval(claim, names) for claim in source.claims.values()]).sum() == 6
        assert names["kling_gupta"](names["ours"], names["theirs"]) == pytest.approx(names["ran"].kge_storage)


def test_the_students_copies_are_valid_and_hold_no_solution(tmp_path):
    main_ok("course", tmp_path, "--variant", VARIANT)
    for source in SOURCES:
        notebook = nbformat.read(tmp_path / f"{source.name}.ipynb", 4)
        nbformat.validate(notebook)
        text = "\n".join(cell.source for cell in notebook.cells)
        hidden = re.findall(r"BEGIN SOLUTION.*?\n(.*?)\n[^\n]*END SOLUTION", source.text, re.DOTALL)
        assert len(hidden) == text.count("Your code here") + text.count("Your answer here") >= 6
        assert not re.search("SOLUTION|CLAIM", json.dumps(notebook)) and not any(part in text for part in hidden)
        for cell in code_of(notebook):
            compile(cell, source.name, "exec")


def main_ok(*arguments, code=0):
    with pytest.raises(SystemExit) as stopped:
        main(list(map(str, arguments)))
    assert stopped.value.code == code


def test_a_students_work_is_not_overwritten(tmp_path, capsys):
    work = tmp_path / f"{SOURCES[2].name}.ipynb"
    work.write_text("mine")
    main_ok("course", tmp_path, code=2)
    assert "--overwrite" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [work] and work.read_text() == "mine"
    main_ok("course", tmp_path, "--solutions")
    assert len(list(tmp_path.glob("*-solution.ipynb"))) == len(SOURCES) and work.read_text() == "mine"


@pytest.mark.parametrize("river", ["romaine", "single"])
def test_a_variant_has_its_own_river_and_inflows(river):
    ours, theirs = class_task("Autumn 2027", river), class_task("autumn 2028", river)
    assert ours == class_task("  autumn   2027", river)
    assert class_task("", river).river == hydro_gym.load_river(river)
    assert ours.river.sites != theirs.river.sites and ours.model.mean_flow != theirs.model.mean_flow
    assert class_rng("autumn 2027").random() == class_rng("Autumn 2027").random() != class_rng("autumn 2028").random()
    # The notebooks give gym.make the river alone, so its default inflows must be the task's.
    made = (
        gym.make("HydroCascade-v0", river=ours.river),
        gym.make("HydroCascade-v0", river=ours.river, inflows=ours.model),
    )
    assert len({(env.reset(seed=0), env.step(np.zeros(env.action_space.shape)))[1][4]["inflow"] for env in made}) == 1


@pytest.mark.parametrize(("name", "id"), [("waitaki-v1", "HydroWaitaki-v1"), ("waitaki", "HydroWaitaki-v0")])
def test_a_variant_of_a_real_scheme_changes_only_its_market(name, id):
    real, ours = hydro_gym.load_river(name), class_task("2027", name).river
    assert (ours.sites, ours.constraints, ours.series) == (real.sites, real.constraints, real.series)
    with pytest.raises(InputError, match="in its market"):
        hydro_gym.load_policy("rule", id).check_river(ours)


def test_a_variant_stays_the_same_between_releases():
    river = class_task("2027").river
    assert (river.full_volumes.tolist(), [site.capacity for site in river.sites]) == (
        [1793, 517, 1629],
        [244, 402, 567, 288],
    )


@pytest.mark.parametrize("variant", ["x" * 61, "a\x1b[2J"])
def test_a_bad_variant_is_refused(variant):
    with pytest.raises(InputError, match="printable characters"):
        class_task(variant)
