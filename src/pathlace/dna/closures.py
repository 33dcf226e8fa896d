"""The ways in which the two ends of a DNA molecule can be joined."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..core.checks import finite, finite_array, one_of
from ..core.errors import InputError
from ..rods.shape import Shape
from ..rods.target import Target
from .steps import step_values

# What each kind of closure accepts.
_OPTIONS = {
    "ligated": (),
    "nicked": (),
    "contact": ("radius",),
    "bridged": ("position", "orientation", "steps"),
}
CLOSURES = tuple(_OPTIONS)


class Closure:
    """A condition on the frame after the last step, as the first base pair sees it.

    - "ligated": the two frames coincide.
    - "nicked": their origins and their normals coincide, and the twist is free.
    - "contact": their origins coincide, or lie within `radius` (nm).
    - "bridged": the far frame has a `position` (nm) and an `orientation` (a Rotation, a rotation
      vector or a matrix; None leaves it free), or the pose to which `steps` lead.
    """

    def __init__(
        self,
        kind: str = "ligated",
        *,
        radius: float | None = None,
        position: Any = None,
        orientation: Any = None,
        steps: Any = None,
    ) -> None:
        self.kind = one_of(kind, CLOSURES, "closure")
        given = {"radius": radius, "position": position, "orientation": orientation, "steps": steps}
        for name, value in given.items():
            if value is not None and name not in _OPTIONS[kind]:
                owner = "contact" if name == "radius" else "bridged"
                raise InputError(f"{name} belongs to the closure {owner!r}, not {kind!r}")
        self.warnings: tuple[str, ...] = getattr(steps, "warnings", ())
        if kind == "bridged":
            self.target = _bridge(position, orientation, steps)
        elif kind == "contact":
            self.target = Target("position", radius=0.0 if radius is None else _radius(radius))
        else:
            self.target = Target("pose" if kind == "ligated" else "tangent")

    def pulled(self, force: Any, kT: float) -> Target:
        """The target under a `force` in pN on the far end: a vector, or a tension along z."""
        if force is None:
            return self.target
        vector = finite_array(force, "force")
        if vector.ndim == 0:
            vector = vector * np.array([0.0, 0.0, 1.0])
        return replace(self.target, pull=finite_array(vector, "force", (3,)) / kT)

    def __repr__(self) -> str:
        detail = f" within {self.target.radius:g} nm" if self.target.radius else ""
        if self.kind == "bridged":
            detail = f" at {self.target.position.round(3) + 0.0} nm"
        return f"<Closure {self.kind}{detail}>"


def as_closure(closure: Any) -> Closure:
    return closure if isinstance(closure, Closure) else Closure(closure)


def _radius(radius: Any) -> float:
    number = finite(radius, "radius")
    if number < 0:
        raise InputError(f"radius must be zero or more, not {number:g}")
    return number


def _bridge(position: Any, orientation: Any, steps: Any) -> Target:
    if steps is None and position is not None:
        return Target.of(position, orientation)
    if steps is None or position is not None or orientation is not None:
        raise InputError("a bridged closure needs either a position and an orientation, or steps")
    bridge = Shape.of_steps(step_values(steps, "steps"))
    return Target("pose", bridge.positions[-1].copy(), bridge.quaternions[-1].copy())
