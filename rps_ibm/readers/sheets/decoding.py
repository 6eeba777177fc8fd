"""From a user's file to text, whatever saved it."""

from __future__ import annotations

import codecs
import os
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from rps_ibm._plumbing.limits import format_bytes
from rps_ibm._plumbing.messages import Argument, InputError, Message, Part
from rps_ibm._plumbing.text import terminal_safe

MAX_TABLE_BYTES = 256 * 10**6
MAX_RUN_FILE_BYTES = 10**7

FilePath = str | os.PathLike[str]

_MARKS = {  # UTF-32's little-endian mark starts with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old .xls or password-protected workbook: save it as plain .xlsx or CSV",
    b"\x1f\x8b": "compressed: unpack it first",
    b"\x89HDF": "a NetCDF or HDF5 file, not text",
    b"\x93NUMPY": "a binary NumPy file: write it with numpy.savetxt",
    b"%PDF": "a PDF document, not text",
    b"{\\rtf": "rich text: save it as plain text",
    b"PK\x03\x04": "a zip archive or workbook, not text",
}


class UnreadableFile(InputError):
    """A file whose content is faulty or ambiguous."""


class _UnknownEncoding(InputError):
    """The bytes are not Unicode, and different code pages read them differently."""


@contextmanager
def reading(path: FilePath, limit: int) -> Iterator[bytes]:
    """Yield a file's bytes. A ValueError in the block comes out with the file's name before it."""
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must name a file, not {path!r:.80}")
    source = Path(path).expanduser()
    try:
        with source.open("rb") as file:
            check_size(os.fstat(file.fileno()).st_size, limit)
            data = file.read(limit + 1)  # a pipe has no size to ask for
        check_size(len(data), limit)
        yield data
    except OSError as error:
        raise type(error)(terminal_safe(f"cannot read {source}: {error.strerror or error}")) from None
    except ValueError as error:
        raise UnreadableFile(printable(f"cannot read {source}: ", error)) from None


def printable(*parts: Part) -> Message:
    """Return the message with any control characters from a file spelled out."""

    def spelled_out(part: str | Argument) -> str | Argument:
        if isinstance(part, str):
            return terminal_safe(part)
        return replace(part, value=terminal_safe(part.value)) if isinstance(part.value, str) else part

    return Message(*map(spelled_out, Message(*parts).parts))


def check_size(size: int, limit: int) -> None:
    """Raise if a file of ``size`` bytes is past the ``limit``."""
    if size > limit:
        raise ValueError(
            f"it holds {format_bytes(size)}, and the limit is {format_bytes(limit)}: keep only the part that "
            "is needed, or pass the data as an array in Python"
        )


def decode(data: bytes, encoding: str | None = None) -> str:
    """Return a file's text, with plain line ends.

    ``encoding`` is for bytes that are not evidently Unicode, so that one value can serve several files.
    """
    for signature, what in _FOREIGN.items():
        if data.startswith(signature):
            raise ValueError(f"it is {what}")
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    try:
        text = data.decode(marked or _unmarked_wide(data) or "utf-8")
    except UnicodeDecodeError as error:
        text = _from_code_page(data, encoding, error)
    return _tidy(text)


def decode_settings(data: bytes) -> str:
    """Return the text of a file whose comments do not matter, with U+FFFD where the code page is unknown."""
    try:
        text = decode(data)
    except _UnknownEncoding:
        text = _tidy(data.decode("utf-8", "replace"))
    return unicodedata.normalize("NFC", text)


def _tidy(text: str) -> str:
    """Return the same lines with plain ends, and without byte-order marks, padding or a Markdown fence."""
    text = re.sub(r"\r\n?", "\n", text).replace("\ufeff", "").replace("\0", "").rstrip("\x1a")
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:4096])) > 2:
        raise ValueError("it is a binary file, not text")
    return re.sub(r"(?m)^```\w* *$", "", text) if "```" in text else text


def _unmarked_wide(data: bytes) -> str | None:
    """Return the form of UTF-16 or UTF-32 that the places of the zero bytes show, if any."""
    zeros = tuple(part.count(0) > len(part) / 2 for part in (data[start:4096:4] for start in range(4)))
    patterns: dict[tuple[int, ...], str] = {
        (0, 1, 0, 1): "utf-16-le",
        (1, 0, 1, 0): "utf-16-be",
        (0, 1, 1, 1): "utf-32-le",
        (1, 1, 1, 0): "utf-32-be",
    }
    return patterns.get(zeros)


def _from_code_page(data: bytes, encoding: str | None, error: UnicodeDecodeError) -> str:
    if error.encoding != "utf-8":
        raise ValueError(f"it starts as {error.encoding} text, but is cut short or damaged")
    if encoding:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError as wrong:
            raise ValueError(f"{_place(data, wrong.start)} is not {encoding} text") from None
    _tidy(data[:4096].decode("latin-1"))
    if (text := _plainly_latin(data)) is not None:
        return text
    raise _UnknownEncoding(
        f"{_place(data, error.start)} is not UTF-8, and code pages differ on what it says. Save the file as "
        "UTF-8, or give its code page, such as ",
        Argument("encoding", "cp1252"),
    )


def _plainly_latin(data: bytes) -> str | None:
    """Return the text, if the Western and Central European code pages agree and no other is likely."""
    text = data.decode("cp1252", "replace")
    if "\ufffd" in text or text != data.decode("cp1250", "replace"):
        return None
    if not data.decode("utf-8", "ignore").isascii():  # partly UTF-8
        return None
    if re.search(rb"[A-Za-z][\x80-\x9f]|[\x80-\x9f][A-Za-z]", data):  # where Mac Roman keeps its accents
        return None
    for word in set(re.findall(rb"[A-Za-z\x80-\xff]{2,}", data)):  # other scripts are runs of high bytes
        if 2 * sum(byte > 127 for byte in word) > len(word):
            return None
    return text


def _place(data: bytes, position: int) -> str:
    line = len(data[: position + 1].splitlines())
    return f"line {line} (near {data[max(0, position - 8) : position + 8]!r})"
