"""A named sequence as a file gives it, and regions of it."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

from ..core.checks import whole
from ..core.errors import InputError
from .bases import clean_sequence

_RANGE = re.compile(r"\s*(\d[\d,]{0,15})\s*(?:[-:\u2013]|\.\.)\s*(\d[\d,]{0,15})\s*")


@dataclass(frozen=True)
class Record:
    """A `sequence` whose letters are not yet checked, so that a region may avoid an N.

    A region of a longer record remembers its `start` there, from 1, and the `parent_length`.
    `columns` are the cells that a table gave beside the sequence. `error` says why a damaged
    record, which a screen must pass over, has no sequence.
    """

    name: str
    sequence: str
    circular: bool = False
    start: int = 1
    parent_length: int = 0
    columns: dict[str, str] = field(default_factory=dict)
    error: str = ""

    def bases(self) -> str:
        """The sequence, if it is all A, C, G and T. An error counts positions in the parent."""
        if self.error:
            raise InputError(self.error)
        to_origin = self.full_length - self.start + 1
        before, after = self.sequence[:to_origin], self.sequence[to_origin:]
        return clean_sequence(before, self.start) + (after and clean_sequence(after))

    @property
    def full_length(self) -> int:
        return self.parent_length or len(self.sequence)

    def position(self, offset: Any) -> Any:
        """Where in the parent, from 1, is the base that is `offset` after our first."""
        return (self.start - 1 + offset) % self.full_length + 1

    def region(self, first: int, last: int) -> "Record":
        """Bases `first` to `last`, from 1 and inclusive. On a circle they may span the origin."""
        first, last = whole(first, "the region's start"), whole(last, "the region's end")
        length = len(self.sequence)
        if max(first, last) > length:
            raise InputError(f"region {first}-{last} is out of range: there are {length} bp")
        if first <= last:
            letters = self.sequence[first - 1 : last]
        elif self.circular:
            letters = self.sequence[first - 1 :] + self.sequence[:last]
        else:
            raise InputError(
                f"region {first}-{last} ends before it starts, and the sequence is not circular"
            )
        return replace(
            self,
            sequence=letters,
            circular=False,
            start=self.position(first - 1),
            parent_length=self.full_length,
        )

    def __repr__(self) -> str:
        shape = ", circular" if self.circular else ""
        return f"<Record {self.name} of {len(self.sequence)} bp{shape}>"


def as_range(given: Any, name: str) -> tuple[int, int]:
    """The two ends of "FIRST-LAST", or of a pair of numbers."""
    if isinstance(given, str) and (match := _RANGE.fullmatch(given)):
        given = [int(end.replace(",", "")) for end in match.groups()]
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputError(f"{name} must be FIRST-LAST, like 1-200, not {given!r:.60}")
    return whole(given[0], f"the start of {name}"), whole(given[1], f"the end of {name}")
