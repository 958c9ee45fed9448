import json
from functools import partial

import numpy as np
import pytest

from benchmarks.cli import main
from benchmarks.course import NotYet, claims, notebooks, public_marks, scales, variant
from benchmarks.course.assignments import CHANGED, numbered
from benchmarks.course.sources import Source, read_sources
from hydro_gym.base.errors import InputError, InputWarning
from hydro_gym.base.files import write_file

LESSON = """# Mine

```python
from benchmarks.course import Problem, class_task, settings_for, train

VARIANT = ""
task = class_task(VARIANT, "single")


def rule(reserve):
    return train("rule", Problem(task.river, task.model, 0, 2), settings_for("rule", changes={"reserve": reserve}))


starter, halfway = rule(0.0), rule(0.1)
mine = halfway
# BEGIN SOLUTION
mine = rule(0.3)
# END SOLUTION
mine.save("assignment-2.npz", overwrite=True)
```

<!-- CLAIM The lake is there
task.river.full_volumes[0] -->
<!-- CLAIM The variant's name is short
2 - len(VARIANT) -->
"""


def run(*arguments):
    with pytest.raises(SystemExit) as stopped:
        main(list(map(str, arguments)))
    return stopped.value.code


@pytest.fixture(autouse=True)
def private(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for module in claims, notebooks, public_marks:
        monkeypatch.setattr(module, "class_task", partial(variant.class_task, episodes=20))
    write_file("private/2-mine.md", LESSON.replace("\n", "\r\n"))
    write_file("private/README.md", "No lesson.")
    return tmp_path / "private"


def test_a_student_sees_their_mark_on_a_scale_whose_solution_stays_private(private, tmp_path, monkeypatch, capsys):
    assert run("course", "handout", "--variant", "a", "--lessons", private) == 0
    assert capsys.readouterr().out.count("your own lesson") == 1
    text = (tmp_path / "handout/2-mine.ipynb").read_text("utf-8")
    assert CHANGED in text and "rule(0.3)" not in text and "lake is there" not in text
    assert len(list(tmp_path.glob("handout/*"))) == len(read_sources())

    shared = scales.Scale(scales.MARKS, {name: np.array([1e3 + mark]) for name, mark in scales.MARKS.items()})
    monkeypatch.setattr(public_marks, "_shared", lambda *_: shared)
    work, marks = ("".join(cell["source"]) for cell in json.loads(text)["cells"] if cell["cell_type"] == "code")
    with pytest.raises(NotYet, match=r"no assignment-2\.npz yet"):
        exec(marks, {})
    for code, expected in (work, "50"), (work.replace("...", "mine = rule(0.3)"), "100"):
        exec(f"{code}\n{marks}", {})
        assert [line.split()[-1] for line in capsys.readouterr().out.splitlines() if "→" in line] == [expected, "0"]


def test_claims_are_checked_on_each_variant(private, capsys):
    command = "check-course", "--lessons", private, "--lesson", 2, "--variant", "a", "--variant", "long"
    assert run(*command) == 1
    said = capsys.readouterr().out
    assert said.count("2 of 2") == 3 and "solution beats halfway" in said and "1 of 2" in said
    assert said.count("fails") == 1 and "fails on the variant 'long': The variant's name is short" in said
    assert run(*command, "--first", 1) == 0
    assert run("check-course", "--lesson", 99) == 2
    assert len(set(claims.VARIANTS)) == 10


def test_the_sources_come_out_as_they_are_and_are_not_overwritten(tmp_path):
    assert run("course", "copy", "--sources") == 0
    assert read_sources(tmp_path / "copy") == read_sources()
    assert run("course", "copy", "--sources") == 2


@pytest.mark.parametrize(
    ("right", "wrong"),
    [("# END SOLUTION\n", ""), ("# BEGIN SOLUTION", "#begin solution"), ("[0] -->", "[0]"), ("```python", "```py")],
)
def test_a_lesson_that_could_leak_is_refused(private, tmp_path, capsys, right, wrong):
    write_file(private / "2-mine.md", LESSON.replace(right, wrong), overwrite=True)
    assert run("course", "handout", "--lessons", private) == 2
    assert "give its answers away" in capsys.readouterr().err and not (tmp_path / "handout").exists()


def test_a_folder_without_lessons_or_with_two_of_a_number_is_refused(private):
    with pytest.raises(InputError, match="no folder of lessons"):
        read_sources(private / "absent")
    write_file(private / "2-old.md", LESSON)
    with pytest.raises(InputError, match="both lesson 2"):
        read_sources(private)


def test_a_scale_must_rise():
    def scale(right, wrong):
        source = Source(2, "2-mine", LESSON.replace(right, wrong))
        return scales.own_scale(numbered(2), source, "a", notebooks.class_task("a", "single"), None)

    with pytest.warns(InputWarning, match="halfway is not between"):
        assert list(scale("rule(0.1)", "rule(0.3)").scores) == ["starter", "solution"]
    for right, wrong, words in ("rule(0.3)", "starter", "does not beat"), ("starter,", "_,", "must define `starter`"):
        with pytest.raises(InputError, match=words):
            scale(right, wrong)
