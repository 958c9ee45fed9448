"""The lessons' Markdown sources: which of them count, and the cells and claims that each holds."""

import re
from pathlib import Path
from typing import NamedTuple

from benchmarks.course.variant import clean
from hydro_gym.base.errors import InputError
from hydro_gym.base.files import MEGABYTE, read_text

SHIPPED = Path(__file__).with_name("lessons")
TEACHER = "teacher"  # the `STUDENT` of the solutions

_NAME = re.compile(r"(\d+)-.*\.md")
_CELLS = re.compile(r"^```python\n(.*?)\n```$", re.DOTALL | re.MULTILINE)
_CODE = re.compile(r"^( *)# BEGIN SOLUTION\n(.*?)\n *# END SOLUTION$", re.DOTALL | re.MULTILINE)
_PROSE = re.compile(r"<!-- BEGIN SOLUTION -->\n(.*?)\n<!-- END SOLUTION -->", re.DOTALL)
_CLAIM = re.compile(r"<!-- CLAIM ([^\n]+)\n((?:(?!<!--).)+?) -->\n?", re.DOTALL)
_MARKER = re.compile(r"^.*(?:(?:#|<!--)\W*(?:begin|end)\W*solution|<!--\W*claim).*", re.IGNORECASE | re.MULTILINE)


class Cell(NamedTuple):
    kind: str  # "code" or "markdown"
    text: str


class Source(NamedTuple):
    number: int
    name: str  # of the file and of its notebook, without a suffix
    text: str
    changed: bool = False  # whether it is a teacher's own, and differs from what is shipped

    def cells(self, variant: str = "", solutions: bool = False) -> list[Cell]:
        """Each `python` block is a cell. So is the text between two, and two blank lines there begin another."""
        cells = []
        for number, text in enumerate(_CELLS.split(self.text)):
            if number % 2:
                text = _CODE.sub(r"\2" if solutions else r"\1...  # Your code here.", text)
                text = text.replace('STUDENT = ""', f'STUDENT = "{TEACHER * solutions}"')
                cells.append(Cell("code", text.replace('VARIANT = ""', f"VARIANT = {clean(variant)!r}")))
            else:
                text = _PROSE.sub(r"> **Answer.** \1" if solutions else "> *Your answer here.*", _CLAIM.sub("", text))
                cells += [Cell("markdown", part.strip("\n")) for part in text.split("\n\n\n") if part.strip()]
        return cells

    @property
    def claims(self) -> dict[str, str]:
        """What the lesson teaches, each with an expression that is above 0 after a run in which it holds."""
        return dict(_CLAIM.findall(self.text))

    def up_to(self, claims: int) -> "Source":
        """The lesson as far as its first few claims."""
        return self._replace(
            text=self.text[: max((each.end() for each in [*_CLAIM.finditer(self.text)][:claims]), default=0)]
        )


def read_sources(private: Path | None = None) -> dict[int, Source]:
    """The shipped lessons by number. One in the `private` folder takes the place of that of its number."""
    sources = _in_folder(SHIPPED)
    for number, own in _in_folder(private.expanduser()).items() if private else ():
        sources[number] = own._replace(changed=number not in sources or own.text != sources[number].text)
    return dict(sorted(sources.items()))


def _in_folder(folder: Path) -> dict[int, Source]:
    sources = dict[int, Source]()
    for path in sorted(folder.glob("*.md")):
        if not (named := _NAME.fullmatch(path.name)):
            continue
        source = Source(int(named[1]), path.stem, read_text(path, "lesson", MEGABYTE))
        if other := sources.get(source.number):
            raise InputError(f"{path} and {other.name}.md are both lesson {source.number}. Keep one of them there.")
        if stray := _MARKER.search("\n".join(cell.text for cell in source.cells(solutions=True))):
            raise InputError(
                f"{path} could give its answers away, since this line is misspelt or has no partner: "
                f"{stray[0].strip()!r}. Write the markers as the shipped lessons do."
            )
        sources[source.number] = source
    if not sources:
        raise InputError(
            f"{folder} is no folder of lessons, which are named like 1-run-the-river.md. To start one, run "
            "`hydro-gym course DIR --sources`."
        )
    return sources
