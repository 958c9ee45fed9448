"""Reading a river from its TOML file, with errors that name the site and the field."""

import contextlib
import re
import tomllib
import typing
import unicodedata
import warnings
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import msgspec

from hydro_gym.base.errors import InputError, InputWarning, unknown
from hydro_gym.base.files import DATA, MEGABYTE, PathLike, read_text, without_controls
from hydro_gym.rivers.constraint import Constraint, Season
from hydro_gym.rivers.market import Market, Offer, RandomPrice
from hydro_gym.rivers.migration import VERSION, migrated
from hydro_gym.rivers.plausibility import doubts
from hydro_gym.rivers.river import River, Series
from hydro_gym.rivers.seasons import Wave
from hydro_gym.rivers.site import PowerCurve, Reservoir, Site

MAX_FILE_BYTES = 1 * MEGABYTE
STANDARD = "romaine"
FOLDER = Path(__file__).parent
DAMS_FOLDER = DATA / "dams"

RiverLike = River | PathLike | Mapping[str, Any]

_TABLES: dict[str, Any] = {
    "": River,
    "sites": Site,
    "constraints": Constraint,
    "reservoir": Reservoir,
    "power_curve": PowerCurve,
    "seasons": Season,
    "series": Series,
    "market": Market,
    "random_price": RandomPrice,
    "supply": Offer,
}
_NAMED = {"sites": "site", "constraints": "constraint", "series": "series"}


def shipped_rivers() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.toml"))


@cache
def shipped_dams() -> tuple[str, ...]:
    return tuple(sorted(path.stem for path in DAMS_FOLDER.glob("*.toml")))


def load_river(source: RiverLike = STANDARD) -> River:
    """A river from a shipped river's or dam's name, the path of a TOML file, or a dict laid out like that file.

    A plant that cannot exist, such as one whose capacity is in kW, gets an `InputWarning`.
    """
    if isinstance(source, River):
        return source
    if isinstance(source, Mapping):
        return _doubted(_convert(source, "The river"), "The river")
    if not isinstance(source, str) and not hasattr(source, "__fspath__"):
        raise InputError(f"river must be a shipped river's name, a TOML file's path or a River, not {source!r}.")
    if isinstance(source, str) and source in (*shipped_rivers(), *shipped_dams()):
        return _shipped(source)
    if not Path(source).suffix and not Path(source).exists():
        others = 'Or give a dam\'s name, such as "norfork", or the path of a TOML file.'
        raise InputError(f"{unknown('river', source, shipped_rivers())} {others}")
    return _doubted(_with_model(_read(source), Path(source)), source)


def _with_model(river: River, path: Path) -> River:
    """Only a river that comes from a file may name another. One from a dict may be a stranger's."""
    if not (river.inflow_model or "").lower().endswith(".json"):
        return river
    try:
        text = read_text(path.parent / str(river.inflow_model), "inflow model", MAX_FILE_BYTES)
        return msgspec.structs.replace(river, inflow_model_json=msgspec.json.format(text, indent=-1))
    except (msgspec.DecodeError, RecursionError):
        raise InputError(f"{path}: `inflow_model`: {river.inflow_model!r} is not JSON. Fit it again.") from None
    except InputError as error:
        raise InputError(f"{path}: `inflow_model`: {error}") from None


def _doubted(river: River, source: object) -> River:
    for doubt in doubts(river):
        warnings.warn(f"{source}: {doubt}", InputWarning, stacklevel=3)
    return river


def river_to_dict(river: River) -> dict[str, Any]:
    """What `load_river` takes back, ready for JSON. Defaults are spelt out, so that equal rivers give equal dicts."""
    return {"version": VERSION, **msgspec.json.decode(msgspec.json.encode(river))}


def shipped_name(river: River) -> str | None:
    """The name under which this very river ships, if it does."""
    names = [*shipped_rivers(), *(name for name in shipped_dams() if name == river.name)]
    return next((name for name in names if _shipped(name) == river), None)


@cache
def _shipped(name: str) -> River:
    path = (DAMS_FOLDER if name in shipped_dams() else FOLDER) / f"{name}.toml"
    return _with_model(_convert(tomllib.loads(path.read_text(encoding="utf-8")), name), path)


def _read(path: PathLike) -> River:
    text = read_text(path, "river", MAX_FILE_BYTES)
    with contextlib.suppress(tomllib.TOMLDecodeError, RecursionError, InputError):
        return _convert(tomllib.loads(text), str(path))  # A sound file is not mended, as policies hold its very names.
    text = _as_typed(text)
    try:
        content = _parse(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        line = re.search(r"line (\d+)", str(error))
        quoted = f": {text.split(chr(10))[int(line[1]) - 1].strip()[:80]}" if line else ""
        raise InputError(
            f"{path} is not valid TOML. {error}{without_controls(quoted)}\n"
            'Text needs straight quotes ("), and numbers need a decimal point and no unit.'
        ) from None
    _mend_keywords(content)
    return _convert(content, str(path), strict=False)  # "60" can only mean 60


def _as_typed(text: str) -> str:
    """The text without what a page or a chat adds to it: odd spaces, invisible marks, a code fence."""
    text = re.sub(r"[^\S\t\n]", " ", re.sub("[\u200b\u2060\ufeff]", "", text))
    return unicodedata.normalize("NFC", re.sub(r"(?m)^ *```\w* *$", "", text))  # macOS keeps accents apart


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:  # Only now, since curly quotes may rightly stand inside straight ones.
        return tomllib.loads(re.sub(r'(?m)^([^"#=\n]*= *)[“”„]([^“”"\n]*)[“”]', r'\1"\2"', text))


def _mend_keywords(content: dict[str, Any]) -> None:
    """Spell a site's name or a constraint's kind as it is defined, where only its case, width or full stop differs."""

    def tables(key: str) -> list[dict[str, Any]]:
        return [each for each in content[key] if isinstance(each, dict)] if isinstance(content.get(key), list) else []

    def folded(word: object) -> str:
        return unicodedata.normalize("NFKC", str(word)).casefold().strip(" .")

    names = {folded(site.get("name")): site.get("name") for site in tables("sites")}
    names = names if len(names) == len(tables("sites")) else {}  # Names so alike must be spelt exactly.
    for table in tables("sites") + tables("constraints"):
        for key in {"flows_to", "spills_to", "site"} & set(table):
            table[key] = names.get(folded(table[key]), table[key])
        if "kind" in table:
            table["kind"] = folded(table["kind"])
    if isinstance(version := content.get("version"), str) and re.fullmatch(r"\d{1,3}", version):
        content["version"] = int(version)


def _convert(content: Mapping[str, Any], source: str, strict: bool = True) -> River:
    fields = dict(content)
    version = fields.pop("version", None)
    if not isinstance(version, int):
        raise InputError(f"{source} gives no format version as a number. Put `version = {VERSION}` on its first line.")
    if not 1 <= version <= VERSION:
        raise InputError(
            f"{source} has `version` {version}, and this release reads up to {VERSION}. Upgrade hydro-gym."
        )
    fields = {key: value for key, value in fields.items() if value is not None}
    if isinstance(fields.get("origin"), str):  # the one text that no check restricts
        fields["origin"] = without_controls(fields["origin"])
    try:
        return migrated(msgspec.convert(fields, River, strict=strict), fields, version)
    except (msgspec.ValidationError, InputError) as error:
        raise InputError(f"{source}: {without_controls(_explain(str(error), fields))}") from None


def _explain(message: str, fields: dict[str, Any]) -> str:
    """msgspec's "... - at `$.sites[2].reservoir`" in the words of the file."""
    problem, _, path = message.partition(" - at `$")
    steps = re.findall(r"\.(\w+)(?:\[(\d+)\])?", path)
    places = []
    for key, position in steps:
        if key in _NAMED and position:
            entry = fields[key][int(position)]
            name = entry.get("name") if isinstance(entry, Mapping) else None
            places.append(f"{_NAMED[key]} {name!r}" if name else f"{_NAMED[key]} number {int(position) + 1}")
        else:
            places.append(f"`{key}`")
    if stray := re.fullmatch(r"Object contains unknown field `(.*)`", problem):
        problem = str(unknown("key", stray[1], _TABLES.get(steps[-1][0] if steps else "", Wave).__struct_fields__))
    elif missing := re.fullmatch(r"Object missing required field (`.*`)", problem):
        problem = f"{missing[1]} is missing"
    elif problem.startswith("Invalid enum value"):
        table, key = _TABLES[steps[-2][0]], steps[-1][0]
        choices = re.findall(r"'(\w+)'", str(typing.get_type_hints(table)[key]))
        problem = f"must be one of {', '.join(choices)}" if len(choices) > 1 else f'must be "{choices[0]}", or left out'
    elif problem.startswith("Expected"):
        for theirs, ours in {"float": "a number", "str": "text", "object": "a table", "array": "a list"}.items():
            problem = re.sub(rf"`{theirs}( \| null)?`", ours, problem)
    return ": ".join([*places, problem]).rstrip(".") + "."
