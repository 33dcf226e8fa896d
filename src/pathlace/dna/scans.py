"""J against length, and J in a window that slides along a sequence."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from ..core.axes import given_or_new
from ..core.checks import Array, whole
from ..core.errors import ComputationError, InputError
from ..core.limits import within
from ..core.notices import with_warnings
from ..rods.chain import Chain
from .assay import Assay
from .bases import without_layout
from .molecule import DNA
from .records import Record
from .screening import Outcome, outcomes

SCAN_POINTS = 2_000_000


@dataclass(frozen=True, eq=False)
class Scan:
    """J for pieces of `record`, which begin `offsets` (n,) into it and have `lengths` (n,).

    `step` is the distance between windows, or zero in a scan over length. Arrays hold NaN for a
    piece that has no answer; its entry of `outcomes` says why.
    """

    record: Record
    offsets: Array
    lengths: Array
    step: int
    outcomes: list[Outcome]
    seed: int

    @property
    def starts(self) -> Array:
        """The first base of each piece, from 1, in the record that any region was cut from."""
        return self.record.position(self.offsets)

    @property
    def ends(self) -> Array:
        return self.record.position(self.offsets + self.lengths - 1)

    @property
    def log_values(self) -> Array:
        return np.array([outcome.log_value for outcome in self.outcomes])

    @property
    def values(self) -> Array:
        """J in mol/L."""
        return np.exp(self.log_values)

    @property
    def stderrs(self) -> Array:
        return np.array([outcome.stderr for outcome in self.outcomes], dtype=float)

    @property
    def warnings(self) -> list[str]:
        """The commonest reasons for doubt. Each outcome has its own in full."""
        total = len(self.outcomes)
        failed = [outcome for outcome in self.outcomes if outcome.error]
        tally = Counter(warning for outcome in self.outcomes for warning in outcome.warnings)
        notes = [f"at {count} of {total} points: {text}" for text, count in tally.most_common(3)]
        if len(tally) > 3:
            notes.append(f"there are {len(tally) - 3} more warnings: see each point's own")
        if failed:
            notes.append(
                f"{len(failed)} of {total} points have no answer; first: {failed[0].error}"
            )
        return notes

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw J, with a band of two standard errors where the method has them."""
        ax = given_or_new(ax)
        x = self.record.position(self.offsets + self.lengths // 2) if self.step else self.lengths
        order = np.argsort(x, kind="stable")
        x, values, errors = x[order].astype(float), self.values[order], self.stderrs[order]
        if self.step:  # a region that spans the origin is two stretches
            gaps = np.flatnonzero(np.diff(x) > self.step) + 1
            x, values, errors = (np.insert(array, gaps, np.nan) for array in (x, values, errors))
        style = {"marker": "." if len(x) <= 200 else "", "label": self.record.name} | style
        (line,) = ax.plot(x, values, **style)
        low, high = np.maximum(values - 2 * errors, values / 10), values + 2 * errors
        ax.fill_between(x, low, high, color=line.get_color(), alpha=0.25, linewidth=0)
        label = f"centre of the {self.lengths[0]} bp window (bp)" if self.step else "length (bp)"
        ax.set(xlabel=label, ylabel="J (mol/L)", yscale="log" if (values > 0).any() else "linear")
        return ax

    def __len__(self) -> int:
        return len(self.outcomes)

    def __repr__(self) -> str:
        pieces = f"windows of {self.lengths[0]} bp" if self.step else "lengths"
        low, high = np.nanmin(self.values), np.nanmax(self.values)
        head = f"<Scan of {len(self)} {pieces}: J from {low:.3g} to {high:.3g} M>"
        return with_warnings(head, self.warnings)


def j_against_length(
    dna: Any,
    lengths: Iterable[int],
    closure: Any = "ligated",
    method: str = "auto",
    rtol: float = 0.01,
    seed: int | None = None,
    **options: Any,
) -> Scan:
    """J of the first n bases of a `DNA`, a record or a sequence, for each n in `lengths`.

    `options` are `model`, and the `force`, `time_limit` (for each) and `threads` of `j_factor`.
    """
    return over_lengths(Assay.of(closure, method, rtol, seed, **options), dna, lengths)


def j_in_windows(
    dna: Any,
    width: int,
    step: int = 1,
    closure: Any = "ligated",
    method: str = "auto",
    rtol: float = 0.01,
    seed: int | None = None,
    *,
    circular: bool = False,
    **options: Any,
) -> Scan:
    """J of each window of `width` bp, every `step` bp. `options` are as for `j_against_length`.

    Windows span the origin of a circular record, or if `circular`. One with an N has no answer.
    """
    assay = Assay.of(closure, method, rtol, seed, **options)
    return over_windows(assay, dna, width, step, circular)


def over_lengths(assay: Assay, dna: Any, lengths: Iterable[int]) -> Scan:
    record = _record(dna)
    if isinstance(lengths, str) or not isinstance(lengths, Iterable):
        raise InputError(f"lengths must be numbers, like range(90, 121), not {lengths!r:.60}")
    sizes = [whole(length, "a length") for length in islice(lengths, SCAN_POINTS + 1)]
    within(len(sizes), SCAN_POINTS, "the number of lengths")
    if not sizes:
        raise InputError("there are no lengths to scan")
    _check_fits(max(sizes), record)
    return _scan(assay, dna, record, np.zeros(len(sizes), int), np.array(sizes), 0)


def over_windows(assay: Assay, dna: Any, width: int, step: int, circular: bool = False) -> Scan:
    record, width, step = _record(dna), whole(width, "width"), whole(step, "step")
    record = replace(record, circular=record.circular or circular)
    _check_fits(width, record)
    starts = range(0, len(record.sequence) - (0 if record.circular else width - 1), step)
    within(len(starts), SCAN_POINTS, "the number of windows")
    return _scan(assay, dna, record, np.array(starts), np.full(len(starts), width), step)


def _record(dna: Any) -> Record:
    if isinstance(dna, Record):
        return dna
    text = getattr(dna, "sequence", getattr(dna, "seq", dna))
    if not isinstance(text, str) and not hasattr(text, "reverse_complement"):  # Biopython's Seq
        raise InputError(f"expected a DNA, a record or a sequence, not {type(dna).__name__}")
    circular = getattr(dna, "annotations", {}).get("topology") == "circular"
    return Record(str(getattr(dna, "name", "")), without_layout(str(text)), circular)


def _check_fits(length: int, record: Record) -> None:
    if length > len(record.sequence):
        raise InputError(f"{length} bp is longer than the sequence, of {len(record.sequence)} bp")


def _scan(
    assay: Assay, dna: Any, record: Record, offsets: Array, lengths: Array, step: int
) -> Scan:
    pieces: Iterator[Any] = (
        record.region(offset + 1, (offset + length - 1) % len(record.sequence) + 1)
        for offset, length in zip(offsets.tolist(), lengths.tolist(), strict=True)
    )
    if isinstance(dna, DNA):
        pieces = _with_changes(dna, pieces)
    found = list(outcomes(assay, pieces, len(offsets)))
    if all(outcome.error for outcome in found):
        failure = InputError if found[-1].bad_input else ComputationError
        raise failure(f"no point of the scan has an answer: {found[-1].error}")
    return Scan(record, offsets, lengths, step, found, assay.seed)


def _with_changes(dna: DNA, pieces: Iterable[Record]) -> Iterator[DNA]:
    """The pieces under the model of `dna`, with those of its steps that were frozen or changed."""
    chain, free = dna.chain, DNA(dna.sequence, dna.model).chain
    changed = (chain.mean != free.mean).any(1) | (chain.factor != free.factor).any((1, 2))
    for piece in pieces:
        part = DNA(piece, dna.model)
        places = (piece.start - 1 + np.arange(len(part))) % len(dna)
        kept = changed[places]
        part.warnings = dna.warnings
        part.chain = Chain(
            np.where(kept[:, None], chain.mean[places], part.chain.mean),
            np.where(kept[:, None, None], chain.factor[places], part.chain.factor),
        )
        yield part
