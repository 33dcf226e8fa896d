"""Search a continuum rod's slices, and carry what is found over to the rod itself."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...core.checks import Array, finite_array
from ...core.errors import InputError
from ...core.solver import gauss
from ...core.solver.gauss import Paths
from .. import rotations
from ..rod import Rod
from ..shape import Shape
from ..slicing import Slicing, slices_for
from ..target import Target
from . import search
from .continuum import Equilibrium, settle, unsliced
from .doubts import plain_warnings
from .nonlinear import NonlinearProblem
from .problem import Point, Problem
from .seeds import Seeds
from .symmetry import Symmetry, is_closed, is_isotropic

_UNRESOLVED = (
    "a shape that may matter could not be resolved, as happens at a bifurcation: "
    "move a little away from it, or for a density use method='laplace-soft' or 'auto'"
)


def slicing_for(rod: Rod, beta: float, target: Target, least: int, thermal: bool) -> Slicing:
    """Slices fine enough to see the shapes that `target` leads to."""
    count = slices_for(rod, beta, least, 0.05 if thermal else math.inf)
    # Under tension, bends are confined to a length of sqrt(stiffness / force).
    slack = 1.0 if rod.extensible else 1 - np.linalg.norm(target.position) / rod.contour_length
    stretch = np.linalg.norm(target.pull) * rod.contour_length * rod.persistence_lengths(beta)
    count = max(
        count, math.ceil(2 * math.sqrt(stretch)), math.ceil(least / 6 / max(slack, 1e-4) ** 0.5)
    )
    slicing = Slicing.of(rod, beta, count, thermal)
    resolved = math.ceil(abs(slicing.twist[-1]) / 0.5)
    # A nonlinear energy is taken at the middle of each slice, and the symmetry of a uniform
    # anisotropic ring shows in harmonics of the twist.
    ring = rod.uniform and is_closed(slicing.chain, target)
    if resolved > count and (rod.energy or (ring and not is_isotropic(slicing.chain))):
        return Slicing.of(rod, beta, resolved, thermal)
    return slicing


def posed(slicing: Slicing, target: Target) -> tuple[Problem, Symmetry]:
    """The slices' problem, with the symmetries that they have from the rod."""
    rod, widths = slicing.rod, np.diff(slicing.nodes)
    even = rod.uniform and np.ptp(widths) < 1e-9 * widths[0]
    symmetry = Symmetry(
        slicing.chain, target, float(slicing.twist[-1]) if even else None, rod.has_isotropic_law
    )
    if rod.energy is None:
        return Problem(slicing.chain, target), symmetry
    return NonlinearProblem(slicing, target), symmetry


def sliced_guesses(slicing: Slicing, guess: Any) -> tuple[Array, ...]:
    """A user's guess, if any, as a deformation of the slices."""
    if guess is None:
        return ()
    rod, chain, nodes = slicing.rod, slicing.chain, slicing.nodes
    shape = getattr(guess, "path", guess.shape if isinstance(guess, Equilibrium) else guess)
    if isinstance(shape, Shape):
        times = shape.s / shape.s[-1] * rod.length
        untwist = -np.interp(times, nodes, slicing.twist)[:, None] * rod.axis
        frames = rotations.product(shape.quaternions, rotations.quaternion(untwist))
        turns = rotations.product(rotations.inverse(frames[:-1]), frames[1:])
        total = np.vstack([np.zeros(3), np.cumsum(rotations.rotation_vector(turns), axis=0)])
        steps = np.diff([np.interp(nodes, times, column) for column in total.T]).T
        change = steps - chain.mean[:-1, :3]
    elif callable(guess) or np.ndim(guess) == 1:
        s = gauss.halved(nodes)[1::2]
        strains = finite_array([guess(x) if callable(guess) else guess for x in s], "guess")
        if strains.shape[1:] not in ((3,), (6,)):
            raise InputError("guess must give 3 or 6 strains at each s")
        change = np.zeros((len(s), 6))
        change[:, :3] = (strains[:, :3] - rod.intrinsic(s)[:, :3]) * np.diff(nodes)[:, None]
        change = rotations.turned(change, rod.axis, np.interp(s, nodes, slicing.twist))[:, :3]
    else:
        raise InputError("guess must be an equilibrium, a shape, strains or a function of s")
    return (chain.deformation(np.vstack([change, np.zeros(3)])),)


def find_equilibria(
    rod: Rod,
    beta: float,
    target: Target,
    guess: Any = None,
    everything: bool = False,
    saddles: bool = False,
) -> tuple[list[Equilibrium], list[str]]:
    """The minimizers that matter, lowest first, with warnings; or `everything` that is stable.

    Slicing moves bifurcations slightly, so if the rod disagrees with its slices about a shape
    that matters, the search is repeated on finer ones.
    """
    slicing = slicing_for(rod, beta, target, 16 if rod.uniform else 24, thermal=False)
    for _ in range(4):
        found, warnings = _search(slicing, target, guess, everything, saddles)
        if _UNRESOLVED not in warnings:
            break
        slicing = slicing.halved().halved()
    return found, warnings


def _search(
    slicing: Slicing, target: Target, guess: Any, everything: bool, saddles: bool
) -> tuple[list[Equilibrium], list[str]]:
    chain = slicing.chain
    problem, symmetry = posed(slicing, target)
    seeds = [*sliced_guesses(slicing, guess), *Seeds(problem, symmetry).all()]
    minimizers = search.minimizers(problem, symmetry, seeds)
    if not minimizers:
        return [], [_UNRESOLVED] * (len(chain) <= 64)
    lowest = minimizers[0].potential
    # Slicing errs by some percent of the energy.
    highest = lowest + search.NEGLIGIBLE + 0.03 * minimizers[0].energy
    points = [point for point in minimizers if everything or point.potential < highest]
    if saddles:
        points += search.other_equilibria(problem, symmetry, seeds, minimizers)

    found: list[Equilibrium] = []
    complete = True
    for point, solved in _settled(slicing, problem, symmetry, points):
        if solved is None or solved.index:
            complete &= point not in minimizers or point.potential > lowest + search.NEGLIGIBLE / 2
        if solved and (saddles or not solved.index) and not any(_same(solved, e) for e in found):
            found.append(solved)
    warnings = plain_warnings(problem, symmetry, minimizers) + [_UNRESOLVED] * (not complete)
    return sorted(found, key=lambda e: (e.index > 0, e.potential)), warnings


def _settled(
    slicing: Slicing, problem: Problem, symmetry: Symmetry, points: list[Point]
) -> Iterator[tuple[Point, Equilibrium | None]]:
    """Each point with its equilibrium. Isolated ones on equal meshes are solved as a batch."""
    batches = defaultdict(list)
    for point in points:
        paths, orbit = unsliced(slicing, problem, point), symmetry.orbit(point.u)
        batches[orbit, point if orbit.generators else len(paths.mesh)].append((point, paths))
    for (orbit, _), batch in batches.items():
        members, guesses = zip(*batch, strict=True)
        solved = settle(slicing.rod, slicing.beta, problem.target, Paths.joined(guesses), orbit)
        yield from zip(members, solved, strict=True)


def _same(a: Equilibrium, b: Equilibrium) -> bool:
    if abs(a.potential - b.potential) > 1e-6 * (1 + a.energy):
        return False
    times = np.array([0.23, 0.5, 0.71])
    return bool(np.abs(a.paths.at(times)[..., :4] - b.paths.at(times)[..., :4]).max() < 1e-4)
