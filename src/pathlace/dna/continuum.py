"""Coarse-grain a DNA molecule to a continuum rod."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core import limits
from ..core.checks import Array, whole
from ..core.errors import InputError
from ..rods import rotations
from ..rods.chain import Chain
from ..rods.rod import Rod
from ..rods.shape import Shape
from .implied import typical_turns
from .molecule import as_dna
from .steps import seen_from, steps_between

PIECES = 200
_STEPS_IN_A_PIECE = 10


@dataclass(frozen=True, eq=False)
class _Piecewise:
    """A function of s that has `values[k]` between `nodes[k]` and `nodes[k + 1]`."""

    nodes: Array
    values: Array

    def __call__(self, s: float) -> Array:
        return self.values[np.searchsorted(self.nodes[1:-1], s, "right")]


def coarse_grain(dna: Any, pieces: int | None = None) -> Rod:
    """A Cosserat rod, in nm and kT, that is uniform on each of `pieces` of about ten base pairs.

    Its frames leave out the whole turns of the double helix and keep the rest, so its ends have
    the poses of the DNA's, and its density at closure is the J-factor per nm^3. Each piece is the
    screw motion between two frames of the mean shape, with the mean compliance of its steps.
    """
    chain = _centred(as_dna(dna).chain)
    count = len(chain)
    usual = min(max(count // _STEPS_IN_A_PIECE, 1), PIECES)
    pieces = usual if pieces is None else whole(pieces, "pieces")
    limits.within(pieces, min(count, PIECES), "the number of pieces")
    cuts = np.linspace(0, count, pieces + 1).round().astype(int)
    rise = chain.contour_length / count

    ground = Shape.of_steps(chain.mean)
    frames, origins = _untwisted(ground, chain)[cuts], ground.positions[cuts]
    bend, chord = np.hsplit(steps_between(frames, origins), 2)
    run = np.linalg.solve(_mean_rotation(bend), chord[..., None])[..., 0]

    # The rod's own pose beside the middle of each step.
    piece = np.repeat(np.arange(pieces), np.diff(cuts))
    fraction = ((np.arange(count) + 0.5 - cuts[piece]) / np.diff(cuts)[piece])[:, None]
    part = fraction * bend[piece]
    halfway = rotations.matrix(rotations.product(frames[piece], rotations.quaternion(part / 2)))
    moved = halfway @ _mean_rotation(part) @ (fraction * run[piece])[..., None]
    beside = rotations.product(frames[piece], rotations.quaternion(part))
    covariance = _covariance_at(beside, origins[piece] + moved[..., 0], ground, chain)

    lengths = rise * np.diff(cuts)[:, None]
    compliance = np.add.reduceat(covariance, cuts[:-1]) / lengths[..., None]
    if not compliance.any((1, 2)).all():
        raise InputError("a rod cannot be rigid anywhere: override the frozen range's stiffness")
    nodes = rise * cuts
    properties = np.linalg.inv(compliance), bend / lengths, run / lengths
    return Rod(nodes[-1], *(_Piecewise(nodes, values) for values in properties), breaks=nodes)


def _centred(chain: Chain) -> Chain:
    """Turn each mean to the centre of its rotations: a rod's fluctuations have no drift to add."""
    centres = typical_turns(chain.mean, chain.factor).mean(1)
    turns = rotations.rotation_vector(centres / np.linalg.norm(centres, axis=1, keepdims=True))
    return Chain(np.hstack([turns, chain.mean[:, 3:]]), chain.factor)


def _untwisted(ground: Shape, chain: Chain) -> Array:
    """The frames of `ground`, turned back about d3 until under half a turn of twist is left."""
    turn = rotations.quaternion(chain.mean[:, :3])
    twist = np.concatenate([[0.0], np.cumsum(2 * np.arctan2(turn[:, 2], turn[:, 3]))])
    left = (twist[-1] + np.pi) % (2 * np.pi) - np.pi
    back = left * ground.s / len(chain) - twist
    return rotations.product(ground.quaternions, rotations.quaternion(back[:, None] * chain.axis))


def _covariance_at(frames: Array, origins: Array, ground: Shape, chain: Chain) -> Array:
    """The covariance (n, 6, 6) of the small motion that each step causes, at other poses."""
    bend = chain.mean[:, :3]
    middle = rotations.product(ground.quaternions[:-1], rotations.quaternion(bend / 2))
    change = rotations.matrix(rotations.product(rotations.inverse(frames), middle))
    lever = seen_from(frames, (ground.positions[1:] + ground.positions[:-1]) / 2 - origins)
    turning = change @ _mean_rotation(bend) @ chain.factor[:, :3]
    moving = change @ chain.factor[:, 3:] + rotations.hat(lever) @ turning
    factor = np.concatenate([turning, moving], axis=1)
    return factor @ factor.swapaxes(1, 2)


def _mean_rotation(w: Array) -> Array:
    """The mean of exp(s w) over s from -1/2 to 1/2, as (n, 3, 3)."""
    angle = np.linalg.norm(w, axis=1)[:, None, None]
    cross = rotations.hat(w) / np.maximum(angle, 1e-30)
    return np.eye(3) + (1 - np.sinc(angle / (2 * np.pi))) * cross @ cross
