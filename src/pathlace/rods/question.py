"""One density to be found, of a rod or of a chain, and each method's way to it."""

from dataclasses import dataclass
from typing import Any, Protocol

from ..core.effort import Effort, Sampler
from ..core.errors import InputError
from ..core.result import Result
from .chain import Chain
from .laplace.chart import FOR_SAMPLING
from .laplace.densities import plain_density, soft_density
from .laplace.landscape import plain_landscape, soft_landscape
from .rod import Rod
from .target import Target

SAMPLERS = ("importance", "direct", "half-molecule")


class Candidate(Sampler, Protocol):
    @property
    def trusted(self) -> bool:
        """Whether more samples would bring the true error down to rtol."""


@dataclass(frozen=True, eq=False)
class Question:
    """The density of the end of `model` at `target`, not yet divided by a partition function.

    With a target that matches nothing, it is that partition function. Each method is imported
    only when it is used.
    """

    model: Rod | Chain
    target: Target
    effort: Effort
    beta: float = 1.0
    window: Any = None
    keep: int = 0
    guess: Any = None

    @property
    def persistence_lengths(self) -> float:
        model = self.model
        return (
            model.persistence_lengths(self.beta)
            if isinstance(model, Rod)
            else model.persistence_lengths
        )

    def laplace(self, method: str) -> Result:
        soft = method == "laplace-soft"
        if isinstance(self.model, Rod):
            density = soft_density if soft else plain_density
            return density(self.model, self.beta, self.target, self.guess)
        return (soft_landscape if soft else plain_landscape)(self.model, self.target).result(method)

    def spectral(self) -> Result:
        from .spectral.density import spectral_density

        if not isinstance(self.model, Rod):
            raise InputError("method 'spectral' needs a uniform rod, not a chain: use 'auto'")
        return spectral_density(self.model, self.target, self.beta, self.effort)

    def spectral_work(self) -> float:
        if not isinstance(self.model, Rod) or self.keep or self.target.match == "nothing":
            return float("inf")
        from .spectral.density import spectral_work

        return spectral_work(self.model, self.target, self.beta)

    def sampler(self, method: str) -> Candidate:
        from .sampling.capture.direct import Direct
        from .sampling.capture.half_molecule import HalfMolecule
        from .sampling.importance.sampler import Importance
        from .sampling.sliced import sliced_capture, sliced_importance

        model, target, effort = self.model, self.target, self.effort
        if method == "importance":
            if isinstance(model, Rod):
                return sliced_importance(model, self.beta, target, effort, self.keep, self.guess)
            return Importance(soft_landscape(model, target, FOR_SAMPLING), effort, self.keep)
        kind = Direct if method == "direct" else HalfMolecule
        options = {"window": self.window, "keep": self.keep}
        if isinstance(model, Rod):
            return sliced_capture(kind, model, self.beta, target, effort, **options)
        return kind(model, target, effort, **options)
