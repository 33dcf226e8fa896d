"""A DNA molecule: a sequence, and the chain of steps that a model makes of it."""

import copy
from typing import Any

import numpy as np

from ..core import limits
from ..core.checks import Array, whole
from ..core.errors import InputError
from ..rods.chain import Chain, cholesky
from ..rods.shape import Shape
from .bases import clean_sequence, step_indices
from .records import Record
from .step_models import DEFAULT_MODEL, step_model
from .step_tables import square_matrix
from .steps import step_values


class DNA:
    """A double helix of rigid base pairs. `model` is a name, a path or a `StepModel`.

    `chain` has one step per base pair, in nm and rad. Step i joins base i to base i + 1, counted
    from 1, and the last joins base N to base 1. `sequence` may also be a record with a name.
    """

    def __init__(self, sequence: Any, model: Any = DEFAULT_MODEL, name: str = "") -> None:
        self.name = name or str(getattr(sequence, "name", ""))
        if isinstance(sequence, Record):
            sequence = sequence.bases()
        self.sequence = clean_sequence(
            getattr(sequence, "sequence", getattr(sequence, "seq", sequence))
        )
        limits.within(len(self.sequence), limits.CHAIN_STEPS, "the sequence's length in bp")
        self.model = step_model(model)
        self.warnings: tuple[str, ...] = ()
        indices = step_indices(self.sequence, self.model.context)
        self.chain = Chain(self.model.mean[indices], self.model.factor[indices])

    @property
    def kT(self) -> float:
        """The thermal energy in pN nm."""
        return self.model.kT

    @property
    def ground_state(self) -> Shape:
        return Shape.of_steps(self.chain.mean)

    def frozen(self, first: int, last: int | None = None, *, steps: Any = None) -> "DNA":
        """A copy whose steps `first` to `last` are rigid, as under a bound protein.

        They take the values `steps`, or keep their means. `steps` is what `read_steps` returns,
        or rows of tilt, roll, twist (rad), shift, slide, rise (nm); one row serves a whole range.
        Without `last`, the range is as long as `steps`. It may wrap round the origin.
        """
        return self._changed(first, last, steps, np.zeros((1, 6, 6)))

    def overridden(
        self, first: int, last: int | None = None, *, steps: Any = None, stiffness: Any = None
    ) -> "DNA":
        """A copy whose steps `first` to `last` have other means or another stiffness.

        The range and the means `steps` are as for `frozen`. `stiffness`, in kT per rad or nm
        squared, is 6 numbers, 6x6, or (n, 6, 6) for the n steps of the range.
        """
        if stiffness is None:
            if steps is None:
                raise InputError("overridden needs steps, a stiffness or both")
            return self._changed(first, last, steps, None)
        stacked = np.asarray(stiffness, dtype=object).ndim == 3
        matrices = [square_matrix(k, "stiffness") for k in (stiffness if stacked else [stiffness])]
        return self._changed(first, last, steps, cholesky(np.linalg.inv(matrices)))

    def _changed(self, first: int, last: int | None, steps: Any, factor: Array | None) -> "DNA":
        mean = None if steps is None else step_values(steps, "steps")
        count = max((len(part) for part in (mean, factor) if part is not None), default=1)
        places = self._places(first, last, count)
        changed = copy.copy(self)
        changed.warnings += getattr(steps, "warnings", ())
        changed.chain = chain = Chain(self.chain.mean.copy(), self.chain.factor.copy())
        for table, part in ((chain.mean, mean), (chain.factor, factor)):
            if part is None:
                continue
            if len(part) not in (1, len(places)):
                raise InputError(f"the range has {len(places)} steps, but {len(part)} are given")
            table[places] = part
        return changed

    def _places(self, first: int, last: int | None, count: int) -> Array:
        """Array indices of the steps `first` to `last`, or of `count` steps from `first`."""
        for name, number in (("first", first), ("last", first if last is None else last)):
            if whole(number, name) > len(self):
                raise InputError(f"{name} is {number}, but the DNA has only {len(self)} steps")
        if last is not None:
            count = (int(last) - int(first)) % len(self) + 1
        if count > len(self):
            raise InputError(f"{count} steps are given, but the DNA has only {len(self)}")
        return (int(first) - 1 + np.arange(count)) % len(self)

    def plot(self, ax: Any = None) -> Any:
        """Draw the ground state."""
        return self.ground_state.plot(ax)

    def __len__(self) -> int:
        return len(self.sequence)

    def __repr__(self) -> str:
        return f"<DNA {f'{self.name} ' if self.name else ''}of {len(self)} bp, {self.model.name}>"


def as_dna(dna: Any) -> DNA:
    """`dna` itself, or a sequence under the default model."""
    return dna if isinstance(dna, DNA) else DNA(dna)
