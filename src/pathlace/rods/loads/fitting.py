"""Fit the extensible wormlike chain to a measured force-distance curve."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.axes import given_or_new
from ...core.checks import Array, finite, finite_array, one_of, positive
from ...core.errors import InputError
from ...core.io.units import BOLTZMANN, ROOM_TEMPERATURE
from ...core.likelihood import Estimates
from ...core.limits import within
from .extension import OVERSTRETCHING
from .regression import regress
from .tether import Tether

CURVE_POINTS = 1_000_000
UNITS = {
    "persistence_length": "nm",
    "contour_length": "nm",
    "stretch_modulus": "pN",
    "offset": "nm",
    "force_offset": "pN",
}
# pN. Above this, DNA unwinds as it stretches, and its stretch modulus is no longer one number.
ELASTIC_LIMIT = 30.0
_BOUNDS = {
    "persistence_length": (0.05, 1e6),
    "contour_length": (0.1, 1e9),
    "stretch_modulus": (1.0, 1e5),
}
_LEAST_POINTS = 10


@dataclass(frozen=True, eq=False, repr=False)
class TetherFit(Estimates):
    """Estimates in nm and pN, with the `tether` that they describe and the data.

    `used` marks the points inside the force range. `noise` is the root mean square of the
    residual forces. `tether.distance(force)` and `tether.force(distance)` give the fitted curve.
    """

    tether: Tether
    distance: Array
    force: Array
    used: Array
    noise: float

    def plot(self, ax: Any = None) -> Any:
        """Draw the data, with the points left out in grey, and the fitted curve."""
        ax = given_or_new(ax)
        for shown, colour, label in ((~self.used, "0.75", "left out"), (self.used, "C0", "fitted")):
            if shown.any():
                ax.plot(self.distance[shown], self.force[shown], ".", color=colour, label=label)
        distance = np.linspace(self.distance[self.used].min(), self.distance[self.used].max(), 400)
        ax.plot(distance, self.tether.force(distance), "C1", label="extensible wormlike chain")
        ax.set(xlabel="distance (nm)", ylabel="force (pN)")
        ax.legend(loc="upper left")
        return ax


def fit_force_extension(
    distance: Any,
    force: Any,
    *,
    force_range: tuple[float | None, float | None] | None = None,
    fixed: Mapping[str, float] | None = None,
    fit_force_offset: bool = False,
    kT: float = BOLTZMANN * ROOM_TEMPERATURE,
) -> TetherFit:
    """Fit persistence_length, contour_length, stretch_modulus and offset by least squares in force.

    Distances are in nm, forces in pN and `kT` in pN nm. `force_range` is (low, high), where None is
    no limit; by default, forces above 30 pN are left out with a warning. `fixed` holds parameters
    at given values. The force_offset of the instrument is held at 0 unless it is given or fitted.
    So is the offset, with a warning, where the data cannot tell it from the contour length.
    """
    distance, force = _curve(distance, force)
    kT, held = positive(kT, "kT"), _held(fixed or {}, fit_force_offset)
    used = _selected(force, force_range)
    x, y = distance[used], force[used]
    warnings = _range_warnings(force, used, by_default=force_range is None)
    estimates = _estimate(x, y, held, kT)
    if not {"offset", "contour_length"} & held.keys() and not _separates_offset(estimates):
        held["offset"] = 0.0
        estimates = _estimate(x, y, held, kT)
        warnings.append(
            "these data cannot tell the offset from the contour length, so it was held at 0, "
            "and every value depends on that: fix the offset or the contour length"
        )
    tether = Tether(**estimates.parameters, **held, kT=kT)
    noise = float(np.sqrt(np.mean((y - tether.force(x)) ** 2)))
    shared = vars(replace(estimates, warnings=warnings + estimates.warnings))
    return TetherFit(
        **shared, tether=tether, distance=distance, force=force, used=used, noise=noise
    )


def _estimate(x: Array, y: Array, held: dict[str, float], kT: float) -> Estimates:
    def misfit(free: dict[str, float]) -> Array:
        return y - Tether(**free, **held, kT=kT).force(x)

    return regress(misfit, _first_guess(x, y, held, kT), _BOUNDS, np.argsort(x, kind="stable"))


def _separates_offset(estimates: Estimates) -> bool:
    """Only forces below about 1 pN tell a longer tether from a larger bead."""
    return estimates.stderr["offset"] < 0.1 * estimates.parameters["contour_length"]


def _curve(distance: Any, force: Any) -> tuple[Array, Array]:
    distance, force = finite_array(distance, "distance"), finite_array(force, "force")
    if distance.ndim != 1 or distance.shape != force.shape:
        raise InputError(
            "distance and force must be lists of one length, but their shapes are "
            f"{distance.shape} and {force.shape}"
        )
    within(len(force), CURVE_POINTS, "the number of points in the curve")
    return distance, force


def _held(fixed: Mapping[str, float], fit_force_offset: bool) -> dict[str, float]:
    held = {} if fit_force_offset else {"force_offset": 0.0}
    for name, value in fixed.items():
        check = positive if one_of(name, UNITS, "parameter") in _BOUNDS else finite
        held[name] = check(value, name)
    if fit_force_offset and "force_offset" in held:
        raise InputError("force_offset cannot be both fixed and fitted")
    if len(held) == len(UNITS):
        raise InputError("every parameter is fixed: leave one to fit")
    return held


def _selected(force: Array, force_range: Any) -> Array:
    try:
        low, high = (None, ELASTIC_LIMIT) if force_range is None else force_range
    except (TypeError, ValueError):
        raise InputError(f"force_range must be (low, high), not {force_range!r:.60}") from None
    low = -math.inf if low is None else finite(low, "the low end of force_range")
    high = math.inf if high is None else finite(high, "the high end of force_range")
    used = (low <= force) & (force <= high)
    if used.sum() < _LEAST_POINTS:
        raise InputError(
            f"only {used.sum()} of {len(force)} points lie between {low:g} and {high:g} pN, and a "
            f"fit needs {_LEAST_POINTS}: check the force range and the units"
        )
    return used


def _first_guess(x: Array, y: Array, held: dict[str, float], kT: float) -> dict[str, float]:
    """Values for the free parameters that put a tether like DNA through the highest forces."""
    taut = y >= np.quantile(y, 0.75)
    if np.median(y[taut]) <= held.get("force_offset", 0.0) or not np.cov(x, y)[0, 1] > 0:
        raise InputError("the force must rise with the distance: check the columns and their signs")
    start = {"persistence_length": 45.0, "contour_length": max(np.ptp(x), x.max())}
    start |= {"stretch_modulus": 1200.0, "offset": min(x.min(), 0.0), "force_offset": 0.0} | held
    if np.median(x[taut]) <= start["offset"]:
        raise InputError(f"the offset, {start['offset']:g} nm, exceeds the distances: check units")
    for _ in range(3):
        shortfall = np.median(x[taut] - Tether(**start, kT=kT).distance(y[taut]))
        if "contour_length" not in held:
            start["contour_length"] /= 1 - shortfall / (np.median(x[taut]) - start["offset"])
        elif "offset" not in held:
            start["offset"] += shortfall
    return {name: float(start[name]) for name in UNITS if name not in held}


def _range_warnings(force: Array, used: Array, by_default: bool) -> list[str]:
    highest = force[used].max()
    if by_default and not used.all():
        reason = "overstretches" if force.max() > OVERSTRETCHING else "unwinds"
        return [
            f"{(~used).sum()} points above {ELASTIC_LIMIT:g} pN were left out, since the data "
            f"reach {force.max():.0f} pN, where DNA {reason}: give a force range to choose"
        ]
    if highest > 1.2 * ELASTIC_LIMIT:
        return [
            f"the fitted forces reach {highest:.0f} pN, but DNA unwinds above {ELASTIC_LIMIT:g} pN "
            f"and overstretches above {OVERSTRETCHING:g} pN, which the model omits: lower the "
            "force range"
        ]
    return []
