import io
import unicodedata
import zipfile

import numpy as np
import pytest

import hydro_gym
from benchmarks.course import download
from benchmarks.course.assignments import numbered, place_policy
from benchmarks.course.submissions import read_submissions
from hydro_gym.base.errors import InputError
from hydro_gym.base.files import pack_archive
from hydro_gym.rivers.river_file import river_to_dict


def policy(kind, river="romaine"):
    return pack_archive("policy", 1, {"kind": kind, "river": river_to_dict(hydro_gym.load_river(river))}, {})


RULE, TABLE, LINEAR, ONNX = policy("rule"), policy("table", "single"), policy("linear"), b"\x08\x0a"
NOTEBOOK = b'{"cells": [{"source": ["save(\\"assignment-1.npz\\")"]}]}'


def zipped(files, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


@pytest.fixture
def read(tmp_path):
    def run(files):
        path = tmp_path / "download.ZIP"
        path.write_bytes(files if isinstance(files, bytes) else zipped(files))
        found = read_submissions(path, tmp_path / "marks.csv")
        assert list(tmp_path.iterdir()) == [path]
        return found

    return run


def counts(submissions):
    """(student, assignment, policies, notebooks) for each row."""
    return [
        (each.student, each.assignment and each.assignment.number, len(each.policies), len(each.notebooks))
        for each in submissions
    ]


def test_moodles_folders(read):
    inner = zipped({"work/assignment-2.npz": TABLE, "work/.ipynb_checkpoints/a.ipynb": NOTEBOOK, "work/x.npz": RULE})
    rows, strays = read(
        {
            "Zoé Roy_101_assignsubmission_file_/": b"",
            "Zoé Roy_101_assignsubmission_file_/assignment-1.npz": RULE,
            "Zoé Roy_101_assignsubmission_file_/assignment-1 (1).NPZ": RULE,
            "Zoé Roy_101_assignsubmission_file_/Untitled.ipynb": NOTEBOOK,
            "Al Li_102_assignsubmission_file/work.zip": inner,
            "Al Li_103_assignsubmission_file_2-dynamic-programming.ipynb": b"{}",
            "Al Li_103_assignsubmission_onlinetext_/onlinetext.html": b"<p>",
            "list.csv": b"name",
        }
    )
    assert counts(rows) == [
        *[("Al Li (102)", 1, 1, 0), ("Al Li (102)", 2, 1, 0), ("Al Li (103)", 1, 0, 0), ("Al Li (103)", 2, 0, 1)],
        *[("Zoé Roy", 1, 2, 1), ("Zoé Roy", 2, 0, 0)],
    ]
    assert [row.id for row in rows] == ["102", "102", "103", "103", "101", "101"]
    assert rows[2].unplaced == ["Al Li_103_assignsubmission_onlinetext_/onlinetext.html"] and strays == ["list.csv"]


def test_a_student_is_one_across_moodles_downloads(read):
    first, second = ({f"Al_{id}_assignsubmission_file_/a.npz": each} for id, each in ((1, RULE), (9, TABLE)))
    first["Bo_2_assignsubmission_file_/a.npz"] = RULE
    rows, _ = read({"week 3.zip": zipped(first), "week 6.zip": zipped(second)})
    assert counts(rows) == [("Al", 1, 1, 0), ("Al", 2, 1, 0), ("Bo", 1, 1, 0), ("Bo", 2, 0, 0)]
    assert [row.id for row in rows] == ["1", "9", "2", ""]


def test_canvass_names(read):
    files = {
        "royzoe_4411_90210_assignment-4-1.onnx": ONNX,
        "lial_LATE_4412_90211_final.zip": zipped({"agent.onnx": ONNX, "1-run-the-river.ipynb": NOTEBOOK}),
        "ngbo_4413_90212_report.pdf": b"%PDF",
    }
    rows, _ = read(files)
    assert counts(rows) == [("lial", 4, 1, 0), ("ngbo", 4, 0, 0), ("royzoe", 4, 1, 0)]
    assert [row.id for row in rows] == ["4412", "4413", "4411"]


def test_a_macs_zip_of_a_folder(read):
    name = unicodedata.normalize("NFD", "Zoé").encode()
    blank = "?" * len(name)  # Python would flag the name as UTF-8, which a Mac does not.
    files = {
        f"class/{blank}/assignment-1.npz": RULE,
        f"__MACOSX/class/{blank}/._assignment-1.npz": b"\0\5",
        "class/.DS_Store": b"\0",
        "class/Al/assignment-1.npz.zip": zipped({"assignment-1.npz": RULE, "__MACOSX/._assignment-1.npz": b"\0"}),
        "class/Bo copy.zip": zipped({"Bo/1-run-the-river.ipynb": b"{}"}),
    }
    rows, strays = read(zipped(files).replace(f"/{blank}/".encode(), b"/" + name + b"/"))
    assert counts(rows) == [("Al", 1, 1, 0), ("Bo", 1, 0, 1), ("Zoé", 1, 1, 0)] and not strays


@pytest.mark.parametrize(
    ("names", "students"),
    [
        (["al.npz", "bo_assignment-1 (2).NPZ"], ["al", "bo"]),
        (["Assignment 1/al/x.npz", "Assignment 1/bo.npz"], ["al", "bo"]),
        (["hw1/al/x.npz", "HW 2/bo/x.npz"], ["al", "bo"]),
        (["../../al/x.npz", "/bo\\x.npz"], ["al", "bo"]),
        (["class/al/assignment-1.npz"], ["al"]),
        (["assignment-1.npz", "assignment-1 (1).npz"], ["", ""]),
    ],
)
def test_a_teachers_own_names(read, names, students):
    assert counts(read(dict.fromkeys(names, RULE))[0]) == [(student, 1, 1, 0) for student in students]


@pytest.mark.parametrize(
    ("name", "content", "told", "number", "river", "note"),
    [
        ("x.npz", LINEAR, {}, 3, "romaine", ""),
        ("x.npz", policy("rule", "single"), {}, 2, "single", ""),
        ("assignment-1.npz", TABLE, {}, 2, "single", "named as assignment 1"),
        ("assignment-3.npz", policy("network"), {}, 3, "romaine", ""),
        ("Assignment 2/x.npz", b"PK damaged", {}, 2, "single", ""),
        ("assignment-3.npz", RULE, {}, None, "romaine", "its name says 3, and it holds the kind of policy that 1"),
        ("assignment-12.npz", policy("network"), {}, None, "romaine", "its name does not say"),
        ("assignment-3.npz", RULE, {"in_doubt": numbered(3)}, 3, "romaine", ""),
        ("x.npz", RULE, {"in_doubt": numbered(3)}, 1, "romaine", ""),
        ("x.onnx", ONNX, {"river": "single"}, 2, "single", ""),
        ("x.npz", pack_archive("policy", 1, {"kind": [], "river": 5}, {"a": np.ones(1)}), {}, None, "romaine", "not"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_the_assignment_follows_from_the_evidence(name, content, told, number, river, note):
    found = place_policy(name.split("/"), content, **told)
    assert (found.assignment and found.assignment.number, found.river) == (number, river)
    assert note in found.note and bool(note) == bool(found.note)


def test_one_students_bad_zip_is_only_their_own_fault(read, monkeypatch):
    monkeypatch.setattr(download, "MAX_ZIP_BYTES", 50_000)
    monkeypatch.setattr(download, "MAX_FILE_BYTES", 10_000)
    monkeypatch.setattr(download, "MAX_ZIP_FILES", 3)
    deep = {"a.npz": RULE}
    for _ in range(download.MAX_NESTING):
        deep = {"a.zip": zipped(deep)}
    locked = bytearray(zipped({"a.npz": RULE}))
    locked[locked.rindex(b"PK\1\2") + 8] |= 1
    cases = {
        "": deep["a.zip"],
        "deep": zipped(deep),
        "holds more than": zipped({"a.npz": bytes(60_000)}),
        "3 files": zipped(dict.fromkeys("abcd", b"x")),
        "larger than": zipped({"a.npz": bytes(20_000)}),
        "no files": zipped({"__MACOSX/._a": b"x"}),
        "not a zip": b"PK cut short",
        "password": bytes(locked),
        "Deflate": zipped({"a.npz": RULE}, zipfile.ZIP_BZIP2),
    }
    rows, _ = read({f"s{k}.zip": content for k, content in enumerate(cases.values())})
    faults = [file.fault for row in rows for file, _ in row.policies]
    for fault, words in zip(faults, cases, strict=True):
        assert words in fault and bool(words) == bool(fault)


@pytest.mark.parametrize(("limit", "most"), [("MAX_FILES", 3), ("MAX_BYTES", 5_000)])
def test_a_download_past_a_limit_is_refused(read, monkeypatch, limit, most):
    monkeypatch.setattr(download, limit, most)
    inner = zipped({"a.npz": bytes(3_000)})
    read({"al.zip": inner})
    with pytest.raises(InputError, match="Grade it in parts"):
        read({"al.zip": inner, "bo.zip": inner})


def test_a_damaged_download_is_refused(read):
    with pytest.raises(InputError, match="Download it again"):
        read(zipped({"a.npz": RULE})[:-30])
