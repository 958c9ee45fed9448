"""The files in a folder or a zip, and in the zips within. They are read in memory, within limits, and never written."""

import io
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from hydro_gym.base.errors import InputError
from hydro_gym.base.files import MEGABYTE
from hydro_gym.referee import LIMITS, printable

MAX_FILES, MAX_BYTES = 10_000, 2_000 * MEGABYTE  # in all, once unpacked
MAX_ZIP_FILES, MAX_ZIP_BYTES = 2_000, 200 * MEGABYTE  # of a zip within, so that one student's cannot stop the rest
MAX_NESTING = 3  # zips within the download, one in another
MAX_FILE_BYTES = int(LIMITS.megabytes * MEGABYTE)

DAMAGED = (zipfile.BadZipFile, zlib.error, ValueError, EOFError, RuntimeError, OSError, OverflowError)
"""What reading a bad zip may raise."""

Parts = tuple[str, ...]


class File(NamedTuple):
    path: Parts  # within the download, where a zip counts as a folder
    content: bytes = b""
    fault: str = ""  # why it could not be read

    @property
    def name(self) -> str:
        return printable("/".join(self.path))

    @property
    def suffix(self) -> str:
        return Path(self.path[-1]).suffix.lower()

    @property
    def is_policy(self) -> bool:
        """Or is meant as one, as a saved Stable-Baselines3 model is: the referee then says what is wrong with it."""
        if self.suffix in (".npz", ".onnx") or self.content.startswith(b"\x08"):
            return True
        with suppress(*DAMAGED), zipfile.ZipFile(io.BytesIO(self.content)) as archive:
            return not {"header.npy", "policy.pth"}.isdisjoint(archive.namelist())
        return False


class _Entry(NamedTuple):
    path: Parts
    size: int
    read: Callable[[int], bytes]  # up to so many bytes


def read_download(source: Path, skip: Path) -> Iterator[File]:
    """Every file but `skip`, hidden ones, and what a Mac adds. One that cannot be read comes with its fault."""
    files, size = 0, 0

    def read(entries: list[_Entry], depth: int) -> Iterator[File]:
        nonlocal files, size
        files, size = files + len(entries), size + sum(each.size for each in entries if each.size <= _limit(each))
        if files > MAX_FILES or size > MAX_BYTES:
            raise InputError(
                f"{source} holds more than the limit of {MAX_FILES:,} files or {MAX_BYTES // MEGABYTE:,} MB, once "
                "unpacked. Grade it in parts."
            )
        for entry in sorted(entries, key=lambda entry: entry.path):
            file, within = _open(entry, depth)
            yield from read(within, depth + 1) if within else [file]

    if source.is_dir():
        yield from read(_in_folder(source, skip), 0)
        return
    if not source.is_file() or source.suffix.lower() != ".zip":
        raise InputError(f"{source} is not a folder or a zip. Give the one that holds the students' files.")
    try:
        archive = zipfile.ZipFile(source)
    except DAMAGED as error:
        raise InputError(f"{source} cannot be read as a zip: {printable(str(error))}. Download it again.") from None
    with archive:
        yield from read(_in_zip(archive, ()), 0)


def unpack(archive: zipfile.ZipFile, member: zipfile.ZipInfo, most: int) -> bytes:
    """Up to `most` bytes of a member, whatever size it claims."""
    if member.flag_bits & 1:
        raise ValueError("it needs a password")
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # Python unpacks others without limit.
        raise ValueError("it is packed by a method other than the usual one, Deflate")
    with archive.open(member) as stream:
        return stream.read(most)


def _limit(entry: _Entry) -> int:
    return MAX_ZIP_BYTES if File(entry.path).suffix == ".zip" else MAX_FILE_BYTES


def _open(entry: _Entry, depth: int) -> tuple[File, list[_Entry]]:
    """The file, and its entries if it is a zip to look into."""
    file = File(entry.path)
    try:
        if entry.size > _limit(entry):
            raise ValueError(f"it is larger than the limit of {_limit(entry) // MEGABYTE} MB")
        file = File(entry.path, entry.read(entry.size))
        if not file.content:
            raise ValueError("it is empty")
        if file.suffix != ".zip" or (len(file.content) <= MAX_FILE_BYTES and file.is_policy):
            return file, []
        if depth == MAX_NESTING:
            raise ValueError(f"zips may lie only {MAX_NESTING} deep")
        within = _in_zip(zipfile.ZipFile(io.BytesIO(file.content)), entry.path)
        if not within:
            raise ValueError("it holds no files")
        if len(within) > MAX_ZIP_FILES or sum(each.size for each in within) > MAX_ZIP_BYTES:
            limit = f"{MAX_ZIP_FILES:,} files or {MAX_ZIP_BYTES // MEGABYTE} MB"
            raise ValueError(f"it holds more than the limit of {limit}, for a zip within the download")
        return File(entry.path), within
    except DAMAGED as error:
        reason = printable(getattr(error, "strerror", None) or str(error))
        return File(entry.path, fault=f"{file.name} cannot be read: {reason}."), []


def _hidden(name: str) -> bool:
    return name.startswith((".", "__MACOSX", "__pycache__"))


def _parts(name: str) -> Parts:
    """A Mac spells an accent as a letter of its own, and some zips from Windows have backslashes."""
    return tuple(part for part in re.split(r"[/\\]", unicodedata.normalize("NFC", name)) if part not in ("", ".", ".."))


def _in_zip(archive: zipfile.ZipFile, within: Parts) -> list[_Entry]:
    entries = []
    for member in archive.infolist():
        name = member.filename
        if not member.flag_bits & 0x800:  # A Mac writes UTF-8 without saying so.
            with suppress(UnicodeError):
                name = name.encode("cp437").decode()
        parts = _parts(name)
        if parts and not name.endswith(("/", "\\")) and not any(map(_hidden, parts)):
            entries.append(_Entry(within + parts, member.file_size, partial(unpack, archive, member)))
    return entries


def _in_folder(folder: Path, skip: Path) -> list[_Entry]:
    entries, waiting = list[_Entry](), [folder]
    while waiting and len(entries) <= MAX_FILES:
        for path in waiting.pop().iterdir():
            if _hidden(path.name):
                continue
            if not path.is_symlink() and path.is_dir():
                waiting.append(path)
            elif path.is_symlink() or path.resolve() != skip.resolve():
                parts = _parts(path.relative_to(folder).as_posix()) or (path.name,)
                entries.append(_Entry(parts, path.lstat().st_size, partial(_from_disk, path)))
    return entries


def _from_disk(path: Path, most: int) -> bytes:
    if path.is_symlink() or not path.is_file():  # A pipe would wait for ever.
        raise ValueError("it refers to another file, or is not an ordinary one")
    with path.open("rb") as stream:
        return stream.read(most)
