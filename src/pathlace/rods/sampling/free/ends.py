"""The far ends of free chains."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ....core import progress
from ....core.axes import given_or_new
from ....core.checks import Array, finite_array, positive, whole
from ....core.effort import Effort
from ....core.errors import InputError
from ....core.kernels.lanes import SINGLE_LANES, padded
from ....core.limits import within
from ....core.notices import with_warnings
from ...chain import Chain
from ...rod import Rod
from ...slicing import Slicing, slices_for
from .chains import FreeChains
from .normals import streams
from .poses import POSITION, QUATERNION

if TYPE_CHECKING:
    from scipy.spatial.transform import Rotation

SAMPLED_ENDS = 100_000_000
_BATCH_STEPS, _BATCH_CHAINS, _ROUND_BATCHES = 2**21, 2**14, 32


@dataclass(frozen=True, eq=False)
class Ends:
    """Independent ends: `positions` (k, 3) and `quaternions` (k, 4) in the frame of the near end.

    `weights` (k,) sum to one. They are equal unless a force acts, and averages must then use them.
    """

    positions: Array
    quaternions: Array
    weights: Array
    seed: int
    warnings: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def orientations(self) -> "Rotation":
        from scipy.spatial.transform import Rotation

        return Rotation.from_quat(self.quaternions)

    @property
    def effective_size(self) -> float:
        """How many equally weighted ends these are worth."""
        return float(1 / (self.weights @ self.weights))

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw the distribution of the end-to-end distance on the axes `ax`, and return them."""
        ax = given_or_new(ax)
        style = {"bins": 60, "density": True, "histtype": "step", **style}
        ax.hist(np.linalg.norm(self.positions, axis=1), weights=self.weights, **style)
        ax.set(xlabel="end-to-end distance", ylabel="probability density")
        return ax

    def __repr__(self) -> str:
        rms = np.sqrt(self.weights @ (self.positions**2).sum(1))
        head = f"<Ends of {len(self):,} chains, at a root-mean-square distance of {rms:.4g}>"
        return with_warnings(head, self.warnings)


def sample_ends(
    model: Any,
    count: int,
    seed: int | None = None,
    force: Any = None,
    beta: float = 1.0,
    *,
    slices: int | None = None,
    threads: int | None = None,
) -> Ends:
    """Draw the far ends of `count` free copies of `model`, a `Rod` or a `DNA`.

    An end `force` (3,) weighs each by exp(beta force . r). For DNA it is in pN, at the temperature
    of the step model, and `beta` multiplies the energies in kT, its work included. A rod is cut
    into about `slices` steps, which leaves a bias of O(1 / slices^2); by default each bends by a
    variance of at most 0.05.
    """
    count, beta = whole(count, "count"), positive(beta, "beta")
    within(count, SAMPLED_ENDS, "count")
    pull = None if force is None else beta * finite_array(force, "force", (3,))
    effort = Effort.of(seed=seed, threads=threads)
    positions, quaternions = _draw(_chain_of(model, beta, slices), count, effort)
    warnings = [*getattr(model, "warnings", ())]
    if pull is None:
        return Ends(positions, quaternions, np.full(count, 1 / count), effort.seed, warnings)

    log_weights = positions @ pull / (1.0 if isinstance(model, Rod) else model.kT)
    weights = np.exp(log_weights - log_weights.max())
    ends = Ends(positions, quaternions, weights / weights.sum(), effort.seed, warnings)
    if ends.effective_size < min(max(0.01 * count, 100), 0.5 * count, 10_000):
        ends.warnings.append(
            f"under this force the ends are worth only {ends.effective_size:.0f} equal ones, so "
            "averages are unreliable: raise count, or use force_extension"
        )
    return ends


def _chain_of(model: Any, beta: float, slices: int | None) -> Chain:
    if isinstance(model, Rod):
        count = slices_for(model, beta) if slices is None else whole(slices, "slices")
        return Slicing.of(model, beta, count).chain
    chain = getattr(model, "chain", None)
    if not isinstance(chain, Chain):
        raise InputError(f"model must be a Rod or a DNA, not {type(model).__name__}")
    if slices is not None:
        raise InputError("slices is for a Rod: this model has steps of its own")
    return replace(chain, factor=chain.factor / np.sqrt(beta))


def _draw(chain: Chain, count: int, effort: Effort) -> tuple[Array, Array]:
    free, cuts = FreeChains(chain), np.array([0, len(chain)])
    batch = padded(min(_BATCH_STEPS // len(chain), _BATCH_CHAINS, count), SINGLE_LANES)
    positions, quaternions = np.empty((count, 3)), np.empty((count, 4))

    def fill(start: int) -> None:
        pool = free.ends(cuts, streams(effort.generator(start // batch), 1, batch))[0]
        stop = min(start + batch, count)
        np.multiply(pool[POSITION, : stop - start].T, free.unit, positions[start:stop], dtype=float)
        quaternions[start:stop] = pool[QUATERNION, : stop - start].T

    starts = range(0, count, batch)
    stride = _ROUND_BATCHES * effort.threads
    for first in range(0, len(starts), stride):
        progress.report("sampling", first / len(starts))
        effort.map(fill, starts[first : first + stride])
    progress.report("sampling", 1.0)
    return positions, quaternions
