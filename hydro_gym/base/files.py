"""Reading users' files within limits, and writing ours so that nothing is lost."""

import codecs
import io
import json
import os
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
    """A TOML or JSON file's text, as any editor saves it: UTF-8 or UTF-16 with or without a mark, or Windows-1252."""
    content = read_bytes(path, what, limit)
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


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
    text = read_text(path, what, limit)
    try:
        content = json.loads(text)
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
