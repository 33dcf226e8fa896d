"""Sequences of bases: from text as people paste it to the index of each step in a table."""

import re
from typing import Any

import numpy as np

from ..core.checks import Array
from ..core.errors import InputError

BASES = "ACGT"
_COMPLEMENT = str.maketrans(BASES, BASES[::-1])
_CODES = bytes.maketrans(BASES.encode(), bytes(range(4)))
PRIME = r"['`\u2018\u2019\u2032\u00b4]"  # as typed in the labels 5' and 3'
_END = rf"([35])\s*{PRIME}"
_DASHES = r"[\s\-\u2010-\u2015\u2212]"
_OPENING = re.compile(rf"\s*{_END}{_DASHES}*")
_CLOSING = re.compile(rf"{_DASHES}{{0,9}}{_END}\Z")
_LAYOUT = re.compile(r"[\s0-9\ufeff\u200b]+")
_NOT_A_BASE = re.compile(r"[^ACGTacgt]")


def without_layout(text: str) -> str:
    """`text` without spaces, numbering and end labels; reversed if it is labelled 3' to 5'."""
    text = text.strip()
    opening = _OPENING.match(text)
    closing = _CLOSING.search(text, max(opening.end() if opening else 0, len(text) - 20))
    if opening and closing and opening[1] == closing[1]:
        raise InputError(f"both ends of the sequence are labelled {opening[1]}'")
    inner = text[opening.end() if opening else 0 : closing.start() if closing else None]
    backwards = (opening and opening[1] == "3") or (closing and closing[1] == "5")
    return _LAYOUT.sub("", inner)[:: -1 if backwards else 1]


def clean_sequence(sequence: Any, first: int = 1) -> str:
    """The bases of `sequence` in upper case. Errors number its first base `first`."""
    if not isinstance(sequence, str):
        if not hasattr(sequence, "reverse_complement"):  # Biopython's Seq
            raise InputError(f"a sequence must be text, not {type(sequence).__name__}")
        sequence = str(sequence)
    letters = without_layout(sequence) if _NOT_A_BASE.search(sequence) else sequence
    if not letters:
        raise InputError("the sequence is empty")
    if stray := _NOT_A_BASE.search(letters):
        raise InputError(_refusal(stray[0], stray.start() + first))
    return letters.upper()


def _refusal(letter: str, position: int) -> str:
    place = f"{letter!r} at position {position}"
    if letter in "Uu":
        return f"RNA base {place}: the step models are for DNA; write T if DNA is meant"
    if letter in "NRYSWKMBDHVnryswkmbdhv":
        return f"ambiguous base {place}: replace it by A, C, G or T, or leave that region out"
    return f"unknown base {place}: a sequence holds only A, C, G and T"


def reverse_complement(sequence: str) -> str:
    return sequence.translate(_COMPLEMENT)[::-1]


def step_indices(sequence: str, context: int) -> Array:
    """For each step of the circular `sequence`, the rank of the `context` bases around it."""
    codes = np.frombuffer(sequence.encode().translate(_CODES), np.uint8)
    flank = context // 2
    padded = codes.take(np.arange(1 - flank, len(codes) + flank), mode="wrap")
    return np.convolve(padded, 4 ** np.arange(context), "valid")
