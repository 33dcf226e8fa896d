"""The stationary shapes of a rod."""

from typing import Any

from ..core.checks import finite_array, positive
from ..core.errors import ComputationError, InputError
from .laplace.continuum import Equilibrium
from .laplace.landscape import NO_MINIMIZER
from .laplace.rod_search import find_equilibria
from .rod import Rod, as_rod
from .target import Target


def equilibria(
    rod: Rod,
    position: Any = (0.0, 0.0, 0.0),
    orientation: Any = None,
    force: Any = None,
    beta: float = 1.0,
    *,
    guess: Any = None,
    saddles: bool = False,
) -> list[Equilibrium]:
    """The stable shapes with the far end at `position`, lowest first, one of each family.

    `orientation` is as for `end_density`. With `position=None` the end is free, under `force`.
    `saddles` adds, after them, the unstable shapes that the search meets. A `guess` joins the
    search: an equilibrium, a `Shape`, three or six strains, or a function of s that gives them.
    An end out of an inextensible rod's reach has no shapes.
    """
    rod, beta = as_rod(rod), positive(beta, "beta")
    target = end_condition(position, orientation, force, beta)
    if rod.cannot_reach(target.position):
        return []
    found, warnings = find_equilibria(rod, beta, target, guess, everything=True, saddles=saddles)
    if not found:
        raise ComputationError(warnings[-1] if warnings else NO_MINIMIZER)
    return found


def end_condition(position: Any, orientation: Any, force: Any, beta: float) -> Target:
    """A held end, on whose shape a force has no effect, or a free one under `force`."""
    pull = beta * finite_array((0, 0, 0) if force is None else force, "force", (3,))
    if position is not None:
        return Target.of(position, orientation)
    if orientation is not None:
        raise InputError("an orientation can be held only together with a position")
    return Target("nothing", pull=pull)
