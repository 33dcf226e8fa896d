"""Step models: the mean and covariance of a base-pair step, by the bases around it."""

import os
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..core.checks import Array, one_of, positive
from ..core.errors import InputError
from ..core.io.units import BOLTZMANN, ROOM_TEMPERATURE, TEMPERATURES
from ..rods.chain import cholesky
from .implied import Implied, tangent_decay, twist_variance
from .step_tables import read_step_table

MODELS = ("calibrated", "olson1998", "lankas2003", "uniform")
DEFAULT_MODEL = "calibrated"
# Fitted to cyclization experiments: nm, base pairs per turn, and pN nm^2 (2.4e-19 erg cm).
_CYCLIZATION = (48.5, 10.49, 240.0)
_UNIFORM_RISE = 0.34


@dataclass(frozen=True, eq=False)
class StepModel:
    """A Gaussian step for each context of k bases, in alphabetical order, at `temperature` (K).

    `mean` is (4^k, 6), as tilt, roll, twist (rad), shift, slide, rise (nm). `factor` (4^k, 6, 6)
    holds the lower Cholesky factors of the covariances.
    """

    name: str
    credit: str
    mean: Array = field(repr=False)
    factor: Array = field(repr=False)
    temperature: float = ROOM_TEMPERATURE

    @property
    def context(self) -> int:
        """How many bases decide a step: 2 for dinucleotides."""
        return len(self.mean).bit_length() // 2

    @property
    def kT(self) -> float:
        """The thermal energy in pN nm."""
        return BOLTZMANN * self.temperature

    @property
    def stiffness(self) -> Array:
        """The matrices (4^k, 6, 6), in kT per rad or nm squared."""
        return np.linalg.inv(self.factor @ self.factor.swapaxes(1, 2))

    @cached_property
    def implied(self) -> Implied:
        return Implied.of(self.mean, self.factor)

    def __repr__(self) -> str:
        return f"<StepModel {self.name} of {len(self.mean)} contexts at {self.temperature:g} K>"


def step_model(
    name_or_path: "str | os.PathLike[str] | StepModel" = DEFAULT_MODEL,
    persistence_length: float | None = None,
    helical_repeat: float | None = None,
    torsional_rigidity: float | None = None,
    temperature: float | None = None,
) -> StepModel:
    """A built-in model or a user's table, rescaled so that random DNA has the given constants.

    `persistence_length` is in nm, intrinsic bends included; `helical_repeat` in base pairs per
    turn; `torsional_rigidity` in pN nm^2, of which 100 make 1e-19 erg cm; `temperature` in kelvin.
    A change of temperature keeps the elastic energies. The other constants hold at the new one.
    """
    model = _lookup(name_or_path)
    if temperature is not None:
        kelvin = _plausible(temperature, "temperature", *TEMPERATURES, "K")
        factor = model.factor * np.sqrt(kelvin / model.temperature)
        model = replace(model, factor=factor, temperature=kelvin)
    return _rescaled(model, persistence_length, helical_repeat, torsional_rigidity)


def _lookup(given: Any) -> StepModel:
    if isinstance(given, StepModel):
        return given
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"model must be a name, a path or a StepModel, not {given!r:.60}")
    if given in MODELS:
        return _built_in(str(given))
    if isinstance(given, str) and given.isalnum() and not os.path.exists(given):
        one_of(given, MODELS, "model")
    return _from_file(Path(given))


def _from_file(path: Path) -> StepModel:
    table = read_step_table(path)
    return StepModel(
        table.name, table.credit, table.mean, cholesky(table.covariance), table.temperature
    )


@cache
def _built_in(name: str) -> StepModel:
    if name == "calibrated":
        credit = "olson1998, rescaled to the constants fitted to cyclization experiments"
        model = replace(_rescaled(_built_in("olson1998"), *_CYCLIZATION), name=name, credit=credit)
    elif name == "uniform":
        variances = (_built_in("olson1998").factor ** 2).sum(2).mean(0)
        variances[:2], variances[3:5] = variances[:2].mean(), variances[3:5].mean()
        mean = np.tile([0.0, 0.0, 1.0, 0.0, 0.0, _UNIFORM_RISE], (16, 1))
        factor = np.tile(np.diag(np.sqrt(variances)), (16, 1, 1))
        credit = "straight, isotropic and uncoupled, with the constants of calibrated"
        model = _rescaled(StepModel(name, credit, mean, factor), *_CYCLIZATION)
    else:
        model = _from_file(Path(__file__).with_name("data") / f"{name}.toml")
    model.mean.flags.writeable = model.factor.flags.writeable = False  # every caller shares it
    return model


def _plausible(value: Any, name: str, least: float, most: float, unit: str) -> float:
    """A number outside its range is most often one in another unit."""
    number = positive(value, name)
    if not least <= number <= most:
        raise InputError(f"{name} must be from {least:g} to {most:g} {unit}, not {number:g}")
    return number


def _rescaled(model: StepModel, bending: Any, repeat: Any, torsion: Any) -> StepModel:
    """Scale the mean twist, and the spread of twist and of bending. Correlations are kept."""
    if bending is None and repeat is None and torsion is None:
        return model
    mean, factor = model.mean.copy(), model.factor.copy()
    rise, twist = mean[:, [5, 2]].mean(0)
    if repeat is not None:
        if twist == 0:
            raise InputError(f"model {model.name} has no mean twist for helical_repeat to rescale")
        mean[:, 2] *= 2 * np.pi / _plausible(repeat, "helical_repeat", 4, 100, "bp") / abs(twist)
    if torsion is not None:
        rigidity = _plausible(torsion, "torsional_rigidity", 10, 1e7, "pN nm^2")
        factor[:, 2] *= np.sqrt(rise * model.kT / rigidity / twist_variance(factor))
    if bending is not None:
        length = _plausible(bending, "persistence_length", 2, 1e6, "nm")
        factor[:, :2] *= _bending_scale(mean, factor, length)
    return replace(model, mean=mean, factor=factor)


def _bending_scale(mean: Array, factor: Array, length: float) -> float:
    """The factor on the spread of tilt and roll that gives the persistence `length`."""

    def decay(square: float) -> float:
        return tangent_decay(mean, factor * np.sqrt([square, square, 1, 1, 1, 1])[:, None])

    rise = mean[:, 5].mean()
    static = decay(0.0)
    if rise / length <= static * 1.01:
        raise InputError(
            f"persistence_length must be under {rise / static / 1.01:.0f} nm, the most that this "
            "model's intrinsic bends allow: use the model 'uniform' for stiffer DNA"
        )
    square = 1.0
    for _ in range(30):  # the decay is nearly linear in the variance
        correction = (rise / length - static) / (decay(square) - static)
        square *= correction
        if abs(correction - 1) < 1e-4:
            break
    return float(np.sqrt(square))
