"""The mesh on which a batch of transitions is first solved."""

from typing import TYPE_CHECKING

import numpy as np

from ...core.checks import Array
from ...core.errors import LimitError
from ...core.limits import within
from ...core.solver.gauss import WEIGHTS, stage_times

if TYPE_CHECKING:
    from ..transitions import Transitions

MOST_RELAXATIONS = 4000
MOST_SWITCHES = 1000
_FEWEST_INTERVALS = 4
_RELAXATIONS_PER_INTERVAL = 2.0
_SURVEYED, _PULSE_CELLS = 16, 509


def uniform_mesh(rate: float) -> Array:
    """Enough intervals of [0, 1] for Jacobi fields that grow or turn at `rate`."""
    if rate > MOST_RELAXATIONS:
        raise LimitError(
            f"the time spans {rate:.3g} of the model's fastest relaxations, above the limit of "
            f"{MOST_RELAXATIONS:,}: shorten it, or eliminate the fast variable"
        )
    count = max(int(np.ceil(rate / _RELAXATIONS_PER_INTERVAL)), _FEWEST_INTERVALS)
    return np.linspace(0, 1, count + 1)


def first_mesh(batch: "Transitions") -> Array:
    """The coarsest mesh worth trying: it resolves the relaxations, and every switch in time."""
    members = np.linspace(0, len(batch) - 1, _SURVEYED).astype(int)
    members = np.union1d(members, np.argmax(batch.durations))
    times = np.linspace(0.01, 0.99, 9)
    # The ends of a large batch are left to error control: most are easier than the hardest.
    q = batch.chords(times, members)
    rate = float(np.median(batch.rates_at_rest(times, q, members).max(1)))
    mesh = uniform_mesh(rate)
    if not batch.model.gaussian:
        along = batch.rates_at_rest(mesh, batch.noiseless(mesh, members), members)
        wanted = min(float(np.quantile(along, 0.9)), 20 * len(mesh), MOST_RELAXATIONS)
        mesh = uniform_mesh(max(rate, wanted))
    return (
        _through_pulses(batch, _through_switches(batch, mesh))
        if batch.model.switches.uses_time
        else mesh
    )


def _through_switches(batch: "Transitions", mesh: Array) -> Array:
    first, last = batch.start_times.min(), (batch.start_times + batch.durations).max()
    times = batch.model.switches.times(first, last, batch.model.values)
    within(len(times), MOST_SWITCHES, "the number of times at which the model switches")
    for time in times:
        for scaled in np.unique((time - batch.start_times) / batch.durations):
            if 0 < scaled < 1 and np.abs(mesh - scaled).min() > 1e-10:
                mesh = np.insert(mesh, np.searchsorted(mesh, scaled), scaled)
    return mesh


def _through_pulses(batch: "Transitions", mesh: Array) -> Array:
    """Split intervals whose Gauss points miss a brief forcing: error control would miss it too."""
    longest = np.array([np.argmax(batch.durations)])

    def forcing(times: Array) -> Array:
        q = batch.chords(times.ravel(), longest)
        with np.errstate(all="ignore"):
            gradient, hessian = batch.at_rest(times.ravel(), q, longest)
        terms = np.hstack([gradient[0], np.diagonal(hessian[0], 0, 1, 2)])
        return np.nan_to_num(terms, posinf=0.0, neginf=0.0).reshape(*times.shape, -1)

    fine = np.union1d(mesh, np.linspace(0, 1, _PULSE_CELLS + 1))
    values = forcing(stage_times(fine))
    running = np.cumsum(np.diff(fine)[:, None] * (WEIGHTS @ values), 0)
    running = np.vstack([0 * running[0], running])
    allowed = 1e-2 * np.abs(values - np.median(values, (0, 1))).mean((0, 1))
    allowed += 1e-9 * np.abs(values).max((0, 1))
    nodes = np.searchsorted(fine, mesh)
    while True:
        seen = np.diff(fine[nodes])[:, None] * (WEIGHTS @ forcing(stage_times(fine[nodes])))
        missed = (np.abs(seen - np.diff(running[nodes], axis=0)) > allowed).any(1)
        finer = np.union1d(nodes, (nodes[:-1] + nodes[1:])[missed] // 2)
        if len(finer) == len(nodes):
            return fine[nodes]
        nodes = finer
