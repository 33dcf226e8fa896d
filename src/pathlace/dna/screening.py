"""The J-factors of a whole library, streamed."""

import math
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from operator import length_hint
from typing import Any

from ..core import progress, workers
from ..core.errors import ComputationError, InputError, PathlaceError
from ..core.result import Result
from ..core.version import __version__
from .assay import Assay

# Enough Laplace work to dwarf the cost of sending it to a worker. Sampling goes one by one.
_BATCH_BASES = 1000


@dataclass(frozen=True)
class Outcome:
    """A sequence's `result`, without its paths, or else its `error`, perhaps from `bad_input`."""

    name: str
    length: int
    result: Result | None = None
    error: str = ""
    bad_input: bool = False

    @property
    def log_value(self) -> float:
        """The logarithm of J in mol/L; NaN after an error."""
        return math.nan if self.result is None else float(self.result.log_value)

    @property
    def value(self) -> float:
        return math.exp(self.log_value)

    @property
    def stderr(self) -> float | None:
        return None if self.result is None else self.result.stderr

    @property
    def warnings(self) -> list[str]:
        return [] if self.result is None else self.result.warnings

    def __repr__(self) -> str:
        return f"{self.name} ({self.length} bp): {self.error or repr(self.result)}".lstrip()


def screen(
    sequences: Iterable[Any],
    closure: Any = "ligated",
    method: str = "auto",
    rtol: float = 0.01,
    seed: int | None = None,
    *,
    scheduler: str | None = None,
    **options: Any,
) -> Iterator[Outcome]:
    """Yield an `Outcome` for each of `sequences`, in order: strings, records or `DNA`.

    Memory does not grow with their number. A bad one has an `error`, and the rest go on. The work
    runs on all cores, or on the Dask cluster at the address `scheduler`. `options` are `model`,
    and the `force`, `time_limit` and `threads` of `j_factor`.
    """
    if isinstance(sequences, str | os.PathLike) or not isinstance(sequences, Iterable):
        raise InputError("screen takes many sequences: a list, or stream_sequences(path)")
    assay = Assay.of(closure, method, rtol, seed, **options)
    return outcomes(assay, sequences, length_hint(sequences), scheduler)


def outcomes(
    assay: Assay,
    sequences: Iterable[Any],
    total: int = 0,
    scheduler: str | None = None,
    done: int = 0,
) -> Iterator[Outcome]:
    """Run `assay` on each sequence. Progress counts from `done` to `total`, where known."""
    job = partial(_answer_batch, replace(assay, threads=1))
    batches = _batches(sequences, _BATCH_BASES if assay.method.startswith("laplace") else 0)
    if scheduler is None:
        answered = workers.on_cores(job, batches, assay.threads)
    else:
        answered = workers.on_cluster(job, batches, scheduler)
    for batch in answered:
        yield from batch
        done += len(batch)
        counted = f"{done:,} of {total:,}" if total else f"{done:,}"
        progress.report(f"{counted} sequences", done / total if total else 0.0)
    progress.report("sequences", 1.0)


def _batches(sequences: Iterable[Any], bases: int) -> Iterator[list[Any]]:
    batch, size = [], 0
    for given in sequences:
        batch.append(given)
        size += max(_length(given), 50)
        if size >= bases:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def _length(given: Any) -> int:
    return length_hint(getattr(given, "sequence", given))


def _answer_batch(assay: Assay, batch: list[Any]) -> list[Outcome]:
    if assay.version != __version__:
        raise ComputationError(f"a worker has pathlace {__version__}: install {assay.version}")
    with progress.on_progress(None):
        return [_answer(assay, given) for given in batch]


def _answer(assay: Assay, given: Any) -> Outcome:
    name = str(getattr(given, "name", ""))
    try:
        dna = assay.molecule(given)
        return Outcome(name, len(dna), replace(assay.ask(dna), minimizers=[], details={}))
    except PathlaceError as error:
        return Outcome(name, _length(given), None, str(error), isinstance(error, InputError))
    except Exception as error:  # one odd sequence must not end a night's work, again on each resume
        return Outcome(name, _length(given), error=f"unexpected {error!r:.200}")
