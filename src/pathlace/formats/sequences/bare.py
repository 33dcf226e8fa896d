"""Bases with no format around them: how to know them, and where one sequence ends."""

import re
from collections.abc import Iterable, Iterator
from itertools import dropwhile

from ...core.errors import InputError
from ...core.io.text import within_size
from ...core.notices import log_warning
from ...dna.bases import PRIME, without_layout
from ...dna.records import Record

_END_LABEL = re.compile(rf"-? ?[35] ?{PRIME} ?-?")
_NOT_NUCLEOTIDES = str.maketrans("", "", "ACGTUNacgtun")
_SEPARATORS = re.compile(r'[\s,;|"]+')


def record_of(name: str, text: str, circular: bool = False) -> Record:
    try:
        letters = text if text.isalpha() else without_layout(text)
    except InputError as error:
        return Record(name, "", error=str(error))
    # Other scripts change length in upper case, which would misplace the error about them.
    return Record(name, letters.upper() if letters.isascii() else letters, circular)


def is_content(line: str) -> bool:
    return line.strip()[:1] not in ("", "#", ";")


def _mostly_bases(word: str) -> bool:
    """Mostly, because a sequence with a wrong letter must be known for one, to be refused."""
    return 5 * len(word.translate(_NOT_NUCLEOTIDES)) <= 2 * len(word)


def is_bare(line: str) -> bool:
    """Whether `line` has nothing but bases, their numbering and end labels."""
    words = _END_LABEL.sub(" ", line[:5000]).split()
    if any(re.search(r'[,;|"]|^[A-Za-z]{1,4}\d+$|^[\d.-]*\d[.-]\d', word) for word in words):
        return False  # cells, names such as A1, measurements
    letters = [word.strip("0123456789") for word in words]
    return _mostly_bases("".join(letters)) and (
        len(letters) > 2 or all(map(_mostly_bases, letters))
    )


def is_sequence(cell: str) -> bool:
    letters = re.sub(r"\s", "", _END_LABEL.sub("", cell[:200]))
    return len(letters) >= 8 and 5 * len(letters.translate(_NOT_NUCLEOTIDES)) <= len(letters)


def holds_sequence(line: str) -> bool:
    return any(map(is_sequence, [line, *_SEPARATORS.split(line[:5000])]))


def are_bare(lines: list[str]) -> bool:
    """Whether `lines`, after any title, are bases alone and not a table of them."""
    body = list(dropwhile(_is_title, lines))
    if not body or 2 * sum(map(is_bare, body)) <= len(body):
        return False
    titles = lines[: len(lines) - len(body)]
    if titles and re.search(r"(?i)(?:^|\t)(?:dna )?seq(?:uence)?s?\s*(?:\t|$)", titles[-1]):
        return False
    if len(body) < 2:
        return True
    # Numbers beside whole sequences are names or values, unless they count the bases.
    rows = [line.split() for line in body[:2]]
    numbers = [[int(word) for word in row if re.fullmatch(r"[0-9]{1,12}", word)] for row in rows]
    if all(len(row) == 2 for row in rows) and all(len(found) == 1 for found in numbers):
        return numbers[1][0] - numbers[0][0] in [
            len(word) for row in rows for word in row if word.isalpha()
        ]
    return True


def _is_title(line: str) -> bool:
    return not is_bare(line) and not holds_sequence(line)


def records(
    source: str, name: str, lines: Iterable[str], sample: list[str], library: bool
) -> Iterator[Record]:
    """One record; or one a line, in a `library` or where each line has both its end labels."""
    body = list(dropwhile(_is_title, sample))
    labels = [len(_END_LABEL.findall(line)) for line in body]
    numbered = any(re.search(r"\d", _END_LABEL.sub("", line)) for line in body)
    each_line = (library and not numbered and labels[0] != 1) or min(labels) == 2
    kept = _below_title(source, lines)
    if each_line and len(body) > 1:
        yield from (record_of(f"line {number}", line) for number, line in kept)
        return
    pieces, size = [], 0
    for _, line in kept:
        pieces.append(line)
        size += len(line)
        within_size(size, source)
    if not (numbered or any(labels) or _is_wrapped(pieces)):
        log_warning(
            f"the {len(pieces)} lines of {source} were joined into one sequence: if each is a "
            "sequence of its own, put the header 'sequence' above them"
        )
    yield record_of(name, "\n".join(pieces))


def _below_title(source: str, lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    begun = False
    for number, line in enumerate(lines, 1):
        if not is_content(line):
            continue
        begun = begun or not _is_title(line)
        if begun:
            yield number, line.strip()
        else:
            log_warning(
                f"{source}, line {number}: {line!r:.40} was taken for a title: check that it is"
            )


def _is_wrapped(lines: list[str]) -> bool:
    """Equal lines and a shorter last one: hardly a list of sequences."""
    widths = set(map(len, lines[:-1]))
    return len(lines) == 1 or (
        len(lines) > 2 and len(widths) == 1 and len(lines[-1]) < len(lines[0])
    )
