"""Reading users' files within limits, and writing ours so that nothing is lost."""

import io
import json
import math
import os
import re
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import Array

PathLike = str | os.PathLike[str]

DATA = Path(__file__).parents[1] / "data"
MEGABYTE = 1_000_000
MAX_ARCHIVE_BYTES = 200 * MEGABYTE
ENCODINGS = ["ascii", "utf_8", "utf_16", "utf_16_le", "utf_16_be", "cp1252", "latin_1"]
"""Latin-1 fits any bytes, so that a table in another encoding keeps its dates and numbers."""


def cache_folder() -> Path:
    """Where what can be learnt or downloaded again is kept."""
    import platformdirs

    return Path(os.environ.get("HYDRO_GYM_CACHE") or platformdirs.user_cache_dir("hydro-gym"))


def read_bytes(path: PathLike, what: str, limit: int) -> bytes:
    """The whole of a file that holds a `what`, if it has from 1 to `limit` bytes."""
    file = Path(path).expanduser()
    if file.is_dir():
        raise InputError(f"{path} is a folder. Give the path of the {what} file itself.")
    try:
        with file.open("rb") as stream:
            size = os.fstat(stream.fileno()).st_size  # 0 for a pipe
            too_large = size > limit
            content = b"" if too_large else stream.read(size or limit + 1)
    except FileNotFoundError:
        raise InputError(f"The {what} file {path} does not exist. Check the path.") from None
    except OSError as error:
        raise InputError(f"The {what} file {path} cannot be read: {error.strerror}.") from None
    if too_large or len(content) > limit:
        raise InputError(f"{path} is larger than {limit / MEGABYTE:g} MB, the limit for {what} files.")
    if not content or content.isspace():
        raise InputError(f"The {what} file {path} is empty.")
    return content


def read_text(path: PathLike, what: str, limit: int) -> str:
    """The text of a file that a person saved."""
    return decode(read_bytes(path, what, limit), path)


def decode(content: bytes, source: object) -> str:
    """Text in one of `ENCODINGS`, with every line ended by a line feed."""
    from charset_normalizer import from_bytes  # slow to import, and the shipped files do not need it

    # Tables are mostly digits and signs, which the default threshold takes for noise.
    match = from_bytes(content, cp_isolation=ENCODINGS, threshold=math.inf).best()
    if match is None:
        raise InputError(f"{source} is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.")
    return str(match).lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def without_controls(text: str) -> str:
    """A user's text with a space for each character that could steer a terminal. Tabs and line feeds stay."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]", " ", text)


def check_writable(path: PathLike, overwrite: bool) -> None:
    """Refuse a path that is taken or out of reach. Long jobs call this before they start."""
    file = Path(path).expanduser()
    if file.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file to write.")
    if file.exists() and not overwrite:
        raise InputError(f"{path} already exists. Choose another name, or pass --overwrite (overwrite=True in Python).")
    folder = next(parent for parent in file.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write {path}: {folder} is not a folder that you can write to.")


def write_file(path: PathLike, content: bytes | str, *, overwrite: bool = False) -> None:
    """Write a file whole or not at all, making its folder if need be."""
    check_writable(path, overwrite)
    file = Path(path).expanduser()
    draft = file.with_name(f".{file.name}.{os.urandom(4).hex()}.tmp")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("xb") as stream:
                stream.write(content.encode() if isinstance(content, str) else content)
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(file)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None


def check_format(header: object, source: object, what: str, newest: int) -> dict[str, Any]:
    """`header`, if it says that it is a `what` of a version that this release reads."""
    found = header.get("format") if isinstance(header, dict) else None
    if not isinstance(header, dict) or found != f"hydro-gym {what}":
        instead = f" It is a {found} file." if str(found).startswith("hydro-gym ") else ""
        raise InputError(f"{source} is not a hydro-gym {what} file.{instead}")
    version = header.get("version")
    if not isinstance(version, int) or not 1 <= version <= newest:
        raise InputError(
            f"{source} has {what} format version {version!r}, and this release reads up to {newest}. Upgrade hydro-gym."
        )
    return header


def read_json(path: PathLike, what: str, newest: int, limit: int = 50 * MEGABYTE) -> dict[str, Any]:
    """A versioned JSON file of ours."""
    saved = read_bytes(path, what, limit)
    try:
        content = json.loads(saved)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a hydro-gym {what} file: it is not valid JSON ({error}).") from None
    return check_format(content, path, what, newest)


def pack_archive(what: str, version: int, header: Mapping[str, Any], arrays: Mapping[str, Array]) -> bytes:
    """An `.npz` file of arrays and a JSON header. The same content always gives the same bytes."""
    text = json.dumps({"format": f"hydro-gym {what}", "version": version, **header}, allow_nan=False)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, array in {"header": np.frombuffer(text.encode(), np.uint8), **arrays}.items():
            member = io.BytesIO()
            np.save(member, array, allow_pickle=False)
            archive.writestr(zipfile.ZipInfo(f"{name}.npy"), member.getvalue(), zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def read_archive(path: PathLike, what: str, newest: int) -> tuple[dict[str, Any], dict[str, Array]]:
    """The header and the arrays of a file from `pack_archive`. Only finite numbers are read, never pickles."""
    content = read_bytes(path, what, MAX_ARCHIVE_BYTES)
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_ARCHIVE_BYTES:
                raise ValueError(f"it unpacks to more than the limit of {MAX_ARCHIVE_BYTES // MEGABYTE} MB")
            if "header.npy" not in archive.namelist():
                raise ValueError("it has no hydro-gym header")
            arrays = {
                name.removesuffix(".npy"): np.lib.format.read_array(archive.open(name), allow_pickle=False)
                for name in archive.namelist()
            }
        header = json.loads(arrays.pop("header").tobytes())
    except (zipfile.BadZipFile, zlib.error, ValueError, EOFError, MemoryError, RuntimeError, OSError) as error:
        raise InputError(f"{path} is damaged, or is not a hydro-gym {what} file: {error}.") from None
    header = check_format(header, path, what, newest)
    for name, array in arrays.items():
        if array.dtype.kind not in "fiub" or not np.isfinite(array).all():
            raise InputError(f"{path} is damaged: its array {name!r} holds something other than finite numbers.")
    return header, arrays
