import pickle

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import pathlace as pl

CLOSED = [0, 0, 0]


@pytest.mark.parametrize("method", ["laplace", "laplace-soft"])
def test_a_quadratic_energy_is_the_linear_rod(method):
    formula = "((1 + s) * (u1 - c)^2 + 2*u2^2 + u3^2 + u1*u3/2 + 90*(v1^2 + v2^2 + (v3 - 1)^2)) / 2"
    typed = pl.Rod(1, energy=formula.replace("u1*u3", "(u1 - c)*u3"), parameters={"c": 0.7})

    def stiffness(s):
        matrix = np.diag([1 + s, 2, 1, 90, 90, 90.0])
        matrix[0, 2] = matrix[2, 0] = 0.25
        return matrix

    found, expected = (
        pl.end_density(rod, [0.1, 0.3, 0.2], force=[0.5, 0, 1], method=method).log_value
        for rod in (pickle.loads(pickle.dumps(typed)), pl.Rod(1, stiffness, [0.7, 0, 0]))
    )
    assert found == pytest.approx(expected, abs=1e-5 if method == "laplace" else 2e-3)


def test_a_stiffening_ring_has_its_energy_and_its_zero_mode():
    rod = pl.Rod(1, energy="(u1^2 + u2^2 + u3^2)/2 + (u1^2 + u2^2)^2/100")
    ring = pl.equilibria(rod, CLOSED, CLOSED)[0]
    assert ring.energy == pytest.approx(2 * np.pi**2 + (2 * np.pi) ** 4 / 100)
    assert (ring.index, ring.zero_modes) == (0, 1)
    square = pl.Rod(1, energy="(u1^2 + u2^2 + u3^2)/2 + (u1^4 + u2^4)/100")
    assert [e.zero_modes for e in pl.equilibria(square, CLOSED, CLOSED)[:4]] == [0] * 4


def test_a_stiffening_quartic_against_a_sampler():
    """A stretched rod under load, whose slices have the density sqrt(det W'') exp(-beta h W)."""
    beta, slices, count, stretch, force = 4000.0, 12, 10_000, 0.5, 0.6
    square = "(u1^2 + u2^2 + u3^2 + v1^2 + v2^2 + (v3 - 1)^2)"
    rod = pl.Rod(1, energy=f"{square}/2 + {square}^2/4")
    rng, weight = np.random.default_rng(0), beta / slices

    def draw(centre):
        """Chains drawn about a uniform stretch: their ends, and their log weights."""
        spread = (weight * (1 + centre**2 * np.array([1, 1, 1, 1, 1, 3]))) ** -0.5
        frames, ends, logs = Rotation.identity(count), np.zeros((count, 3)), 0.0
        for _ in range(slices):
            noise = rng.standard_normal((count, 6))
            x = noise * spread + np.eye(6)[5] * centre
            r = (x**2).sum(1)
            logs += (5 * np.log1p(r) + np.log1p(3 * r)) / 2 - weight * (r / 2 + r**2 / 4)
            logs += (noise**2).sum(1) / 2 + np.log(spread).sum()
            half = Rotation.from_rotvec(x[:, :3] / slices / 2)
            ends += (frames * half).apply((x[:, 3:] + np.eye(3)[2]) / slices)
            frames = frames * half * half
        return ends, logs

    ends, logs = draw(stretch)
    squares = (((ends - [0, 0, 1 + stretch]) / ends.std(0)) ** 2).sum(1)
    # The drawn ends are Gaussian, and their weights are smooth but for the tension's work.
    logs += beta * (stretch + stretch**3) * (ends[:, 2] - 1 - stretch)
    near = squares < 3
    at_centre = np.polyfit(squares[near], np.exp(logs[near] - logs.max()), 1)[1]
    log_density = logs.max() + np.log(at_centre * count)
    log_density -= np.log((2 * np.pi) ** 1.5 * ends.std(0).prod())
    ends, logs = draw(0.4869)
    log_partition = np.logaddexp.reduce(logs + beta * force * ends[:, 2])
    sampled = log_density + beta * force * (1 + stretch) - log_partition

    def laplace(model):
        end, pull = [0, 0, 1 + stretch], [0, 0, force]
        return pl.end_density(model, end, force=pull, beta=beta, method="laplace").log_value

    assert laplace(rod) == pytest.approx(sampled, abs=0.05)
    assert abs(laplace(pl.Rod(1, np.ones(6))) - sampled) > 1


@pytest.mark.parametrize(
    ("energy", "message"),
    [
        ("u1^2 + u2^2 - u3^2", "not strictly convex"),
        ("u1^4 + u2^2 + u3^2", "not strictly convex at u1 = 0"),
        ("u1^2 + u2^2 + u3^2 + v3^2", "not strictly convex"),
        ("k * u1^2", "unknown name 'k'"),
        ("u1^2 + u2^2 - log(u3)", "must have a value for the straight rod"),
    ],
)
def test_a_bad_energy_is_refused(energy, message):
    with pytest.raises(pl.InputError, match=message):
        pl.Rod(1, energy=energy)


def test_exact_methods_do_not_quietly_linearise():
    rod = pl.Rod(1, energy="u1^2 + u2^2 + u3^2 + u1^4/100")
    assert "no exact density" in pl.end_density(rod).warnings[-1]
    for call in (
        lambda: pl.end_density(rod, method="spectral"),
        lambda: pl.end_density(rod, method="importance"),
        lambda: pl.sample_ends(rod, 10),
        lambda: pl.force_extension(rod, [1.0]),
    ):
        with pytest.raises(pl.InputError, match="nonlinear"):
            call()
