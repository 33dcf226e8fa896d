"""A strictly convex energy density W(u, v, s), typed as a formula."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from ..core.checks import Array, finite
from ..core.errors import InputError
from ..core.solver.convex import point_of_slope
from ..core.symbolic.expressions import parse, symbols
from ..core.symbolic.formulas import Formulas, hessian, jacobian
from .rotations import turned

STRAINS = ("u1", "u2", "u3", "v1", "v2", "v3")


class Energy:
    """W in the strains u1 to v3, `s` and the `parameters`.

    It has `size` 6, or 3 if no v appears in it: then the rod is a Kirchhoff rod.
    """

    def __init__(self, formula: Any, parameters: Mapping[str, Any] | None) -> None:
        self._given = formula, dict(parameters or {})
        names = symbols([*STRAINS, "s", *self._given[1]], "energy")
        density = parse(formula, names, "energy")
        self.size = 6 if density.free_symbols & set(names[3:6]) else 3
        self.varies = names[6] in density.free_symbols
        strains = names[: self.size]
        (gradient,) = jacobian([density], strains)
        self._formulas = Formulas(
            [*strains, *names[6:]], density, gradient, hessian(gradient, strains)
        )
        self._values = [finite(value, f"parameter {k}") for k, value in self._given[1].items()]

    def __call__(self, strain: Array, s: Array) -> tuple[Array, Array, Array]:
        """W, its gradient and its Hessian at `strain` (..., size)."""
        value, gradient, second = self._formulas(*np.moveaxis(strain, -1, 0), s, *self._values)
        return value, np.moveaxis(gradient, 0, -1), np.moveaxis(second, (0, 1), (-2, -1))

    def strain_under(self, stress: Array, s: Array, start: Array) -> tuple[Array, Array, Array]:
        """The strain whose gradient is `stress`, NaN where there is none; its derivative; and W."""
        strain, value, inverse = point_of_slope(
            partial(self, s=s), stress, start, self.check_convex
        )
        return strain, inverse, value

    def relaxed(self, s: Array) -> tuple[Array, Array, Array]:
        """As `strain_under`, with no stress."""
        s = np.asarray(s, dtype=float)
        straight = np.eye(6)[5, : self.size]
        if not np.isfinite(self(straight + np.zeros((*s.shape, 1)), s)[0]).all():
            raise InputError("energy must have a value for the straight rod, u = 0, v = (0, 0, 1)")
        found = self.strain_under(np.zeros((*s.shape, self.size)), s, straight)
        if np.isnan(found[0]).any():
            raise InputError("energy has no minimum: it must be strictly convex and grow")
        return found

    def rest_part(self, first: int, s: Array) -> Array:
        """Three of the strains at the minimum, from the `first`."""
        return self.relaxed(s)[0][..., first : first + 3]

    def compliance(self, s: Array) -> Array:
        """The inverse Hessian at the minimum, as 6x6."""
        compliance = np.zeros((*np.shape(s), 6, 6))
        compliance[..., : self.size, : self.size] = self.relaxed(s)[1]
        return compliance

    def law(self, s: Array, intrinsic: Array) -> Callable[[Array], tuple[Array, Array, Array]]:
        """A rod's `Law` at `s`, where its strains at rest are `intrinsic`."""
        k = self.size
        least = self(intrinsic[..., :k], s)[0]

        def respond(stress: Array) -> tuple[Array, Array, Array]:
            strain, compliance = intrinsic + np.zeros_like(stress), np.zeros((*stress.shape, 6))
            found = self.strain_under(stress[..., :k], s, intrinsic[..., :k])
            strain[..., :k], compliance[..., :k, :k] = found[:2]
            return strain, compliance, found[2] - least

        return respond

    def is_isotropic(self, s: Array, axis: Array, length: float) -> bool:
        """Test W under a turn about `axis`, at strains of many sizes."""
        sizes = np.geomspace(1e-3, 10, 12)[:, None, None] * np.repeat([1 / length, 0.1], 3)
        strain = sizes * np.random.default_rng(0).standard_normal((12, len(s), 6))
        strain[..., : self.size] += self.relaxed(s)[0]
        before, after = (
            self(x[..., : self.size], s)[0] for x in (strain, turned(strain, axis, 1.0))
        )
        return bool(np.allclose(before, after, rtol=1e-9, atol=0, equal_nan=True))

    def check_convex(self, strain: Array, second: Array) -> None:
        """Refuse a Hessian that is not positive definite. One that is not finite is no evidence."""
        finite_at = np.isfinite(second).all((-2, -1))
        strain, second = strain[finite_at], second[finite_at]
        root = np.sqrt(np.abs(np.einsum("...ii->...i", second)) + 1e-300)
        scaled = np.nan_to_num(second / root[..., None] / root[..., None, :])
        flat = np.linalg.eigvalsh(scaled)[..., 0] < 1e-12
        if flat.any():
            names, values = STRAINS[: self.size], strain[flat][0]
            place = ", ".join(f"{n} = {x:.3g}" for n, x in zip(names, values, strict=True))
            raise InputError(f"energy is not strictly convex at {place}")

    def __reduce__(self) -> tuple[Any, ...]:
        return Energy, self._given
