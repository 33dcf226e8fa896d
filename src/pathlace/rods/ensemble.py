"""Sampled configurations that meet an end condition."""

from collections.abc import Callable
from dataclasses import dataclass, field

from ..core.checks import Array
from .shape import Shape


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Configurations as `steps` (k, n, 6), with `weights` (k,) that sum to one.

    Indexing it, or iterating over it, gives their shapes.
    """

    steps: Array = field(repr=False)
    weights: Array = field(repr=False)
    shape_of: Callable[[Array], Shape] = field(default=Shape.of_steps, repr=False)

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, index: int) -> Shape:
        return self.shape_of(self.steps[index])
