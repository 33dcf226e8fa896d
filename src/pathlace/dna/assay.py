"""One question, checked once, to be asked of many sequences."""

import hashlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.checks import one_of
from ..core.effort import DEFAULT_TIME_LIMIT, Effort
from ..core.result import Result
from ..core.version import __version__
from ..rods.methods import METHODS
from .closures import Closure, as_closure
from .jfactor import j_factor
from .molecule import DNA
from .step_models import DEFAULT_MODEL, StepModel, step_model


@dataclass(frozen=True)
class Assay:
    """The arguments of `j_factor`, and the model for sequences that have none.

    Every sequence gets the same seed, so `j_factor` with that seed repeats any one answer.
    """

    closure: Closure
    method: str
    rtol: float
    seed: int
    model: StepModel
    force: Any
    time_limit: float
    threads: int
    version: str = __version__

    @classmethod
    def of(
        cls,
        closure: Any = "ligated",
        method: str = "auto",
        rtol: float = 0.01,
        seed: int | None = None,
        *,
        model: Any = DEFAULT_MODEL,
        force: Any = None,
        time_limit: float = DEFAULT_TIME_LIMIT,
        threads: int | None = None,
    ) -> "Assay":
        closure, model = as_closure(closure), step_model(model)
        closure.pulled(force, model.kT)
        effort = Effort.of(rtol, seed, time_limit, threads)
        method = one_of(method, METHODS, "method")
        return cls(
            closure,
            method,
            effort.rtol,
            effort.seed,
            model,
            force,
            effort.time_limit,
            effort.threads,
        )

    def molecule(self, given: Any) -> DNA:
        return given if isinstance(given, DNA) else DNA(given, self.model)

    def ask(self, given: Any, **options: Any) -> Result:
        """The J-factor of a `DNA`, a record or a sequence. `options` go to `j_factor`."""
        return j_factor(
            self.molecule(given),
            self.closure,
            self.method,
            self.rtol,
            self.seed,
            force=self.force,
            time_limit=self.time_limit,
            threads=self.threads,
            **options,
        )

    def with_paths(self, dna: DNA, result: Result) -> Result:
        """`result` if it has the most likely loops. A sampler may not: then Laplace's result."""
        return result if result.minimizers else replace(self, method="laplace-soft").ask(dna)

    def settings(self) -> dict[str, Any]:
        """All that the answers depend on, as plain data."""
        target = self.closure.target
        # Rounded, so that the last bits of another machine's arithmetic do not count.
        figures = np.concatenate([self.model.mean, self.model.factor], axis=None).round(8) + 0.0
        return {
            "pathlace": self.version,
            "model": self.model.name,
            "model_checksum": hashlib.sha256(figures.tobytes()).hexdigest()[:16],
            "temperature_K": self.model.temperature,
            "closure": self.closure.kind,
            "radius_nm": target.radius,
            "end_position_nm": target.position.round(8).tolist(),
            "end_quaternion": target.quaternion.round(8).tolist(),
            "end_match": target.match,
            "force_pN": None if self.force is None else np.asarray(self.force, float).tolist(),
            "method": self.method,
            "rtol": self.rtol,
            "seed": self.seed,
            "time_limit_s": self.time_limit,
        }
