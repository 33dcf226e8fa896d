"""The one place where users' files become text, however they were saved.

Compression, encoding and line ends are told from the content, never from the extension.
"""

import codecs
import gzip
import io
import os
import re
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from ..errors import InputError, LimitError
from ..notices import log_warning
from .inputs import claim

Source = str | os.PathLike[str]

# Of a file that is read whole, after decompression, and of one line of a file that is streamed.
FILE_BYTES = 2**28
_HEAD_BYTES = 2**16

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [*(f"cp{page}" for page in range(1250, 1257)), "cp932", "gbk", "cp949", "cp950"]
_BINARY = {
    b"PK\x03\x04": "a zip archive or an Office document",
    b"\xd0\xcf\x11\xe0": "an old Office document (.xls or .doc)",
    b"%PDF": "a PDF document",
    b"{\\rtf": "a rich-text document",
    b"BZh91AY": "compressed with bzip2",
    b"\xfd7zXZ": "compressed with xz",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
}
# Bytes that are not UTF-8 pass through the decoder as lone surrogates.
_UNDECODED = re.compile("[\udc80-\udcff]+")


def label(source: Source) -> str:
    """What messages call `source`."""
    return "standard input" if source == "-" else os.fspath(source)


def read_text(source: Source) -> str:
    """The text of the file `source`, or of standard input for "-", with "\\n" after each line."""
    text = io.StringIO()
    with opened(source) as file:
        for line in file.lines():
            text.write(line + "\n")
    return text.getvalue()


@contextmanager
def opened(source: Source, streaming: bool = False) -> Iterator["File"]:
    """Open and decompress `source`. Only a `streaming` file, never held whole, may be any size."""
    name = label(source)
    with ExitStack() as stack:
        with _reading(name):
            raw: Any = (
                sys.stdin.buffer if source == "-" else stack.enter_context(open(source, "rb"))
            )
            with suppress(io.UnsupportedOperation):  # standard input may be no file
                claim(raw.fileno(), "input", name)
            head, stream = _peeked(raw)
            if head.startswith(b"\x1f\x8b"):
                head, stream = _peeked(gzip.GzipFile(fileobj=stream))
        file = File(name, head, stream)
        yield file if streaming else File(name, head, file.whole())


@dataclass(frozen=True)
class File:
    """An open file. `head` is its first bytes, by which to tell its format."""

    name: str
    head: bytes
    stream: Any

    def whole(self) -> io.BytesIO:
        """All the bytes, for a binary format."""
        if isinstance(self.stream, io.BytesIO):
            return self.stream
        data = io.BytesIO()
        with _reading(self.name):
            while chunk := self.stream.read(2**20):
                data.write(chunk)
                within_size(data.tell(), self.name)
        data.seek(0)
        return data

    def lines(self) -> Iterator[str]:
        """The lines, without their ends. A Markdown code fence becomes a blank line."""
        encoding = self._encoding()
        errors = "surrogateescape" if encoding == "utf-8" else "strict"
        reader = io.TextIOWrapper(self.stream, encoding, errors, newline=None)
        page = None
        with _reading(self.name):
            while line := _next_line(reader, self.name):
                if not line.isascii():
                    if _UNDECODED.search(line):
                        page = page or self._code_page(line)
                        line = _decoded(line, page)
                    line = line.lstrip("\ufeff")  # on any line: files get concatenated
                yield "" if line.startswith("```") else line.removesuffix("\n")

    def _encoding(self) -> str:
        for mark, encoding in _MARKS.items():
            if self.head.startswith(mark):
                return encoding
        for magic, kind in _BINARY.items():
            if self.head.startswith(magic):
                raise InputError(f"{self.name} is {kind}: save it as plain text")
        even, odd = self.head[::2].count(0), self.head[1::2].count(0)
        if max(even, odd) > len(self.head) / 4 and min(even, odd) <= len(self.head) / 50:
            return "utf-16-be" if even > odd else "utf-16-le"
        if even or odd:
            raise InputError(f"{self.name} holds NUL bytes: it is binary, or damaged")
        return "utf-8"

    def _code_page(self, line: str) -> str:
        """Guess the Windows code page, and say so: no file states it."""
        found = [row for row in self.head.splitlines() if not row.isascii()]
        sample = b"\n".join([*found, line[:_HEAD_BYTES].encode("utf-8", "surrogateescape")])
        page = "cp1252"
        # Western text has its accents and signs one by one, too few for statistics to judge.
        if re.search(b"[\x80-\xff]{3}", sample):
            from charset_normalizer import from_bytes

            best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
            page = best.encoding if best else page
        log_warning(
            f"{self.name} is not UTF-8 and was read as {page}: if names look wrong, "
            "save it as UTF-8"
        )
        return page


def within_size(size: int, name: str) -> None:
    """Refuse a file as soon as `size` bytes of it are too many."""
    if size > FILE_BYTES:
        raise LimitError(f"{name} is, uncompressed, above the limit of {FILE_BYTES >> 20} MiB")


def _next_line(reader: io.TextIOWrapper, name: str) -> str:
    """Read in pieces, so that an endless line is refused before it fills the memory."""
    pieces = [reader.readline(2**20)]
    while pieces[-1] and not pieces[-1].endswith("\n"):
        within_size((len(pieces) - 1) * 2**20 + len(pieces[-1]), f"a line of {name}")
        pieces.append(reader.readline(2**20))
    return "".join(pieces)


def _decoded(line: str, page: str) -> str:
    def decode(text: str) -> str:
        return text.encode("utf-8", "surrogateescape").decode(page, "replace")

    # A stray Western byte may sit among good UTF-8; other pages claim the whole line.
    return _UNDECODED.sub(lambda run: decode(run[0]), line) if page == "cp1252" else decode(line)


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{name} is a damaged or truncated gzip file") from None
    except UnicodeError:
        raise InputError(f"{name} is damaged or truncated UTF-16 or UTF-32 text") from None
    except OSError as error:
        raise InputError(f"cannot read {name:.200}: {error.strerror or error}") from None


class _Rejoined(io.RawIOBase):
    """A stream with its head put back: pipes cannot seek, and may deliver a byte at a time."""

    def __init__(self, head: bytes, rest: Any) -> None:
        self.head, self.rest = io.BytesIO(head), rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        return self.head.readinto(buffer) or self.rest.readinto(buffer)


def _peeked(stream: Any) -> tuple[bytes, io.BufferedReader]:
    head = stream.read(_HEAD_BYTES)
    return head, io.BufferedReader(_Rejoined(head, stream))
