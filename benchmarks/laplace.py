"""Laplace densities and importance sampling, beside SciPy and the polymercpp clock."""

import itertools

import numpy as np
from scipy.integrate import solve_bvp, solve_ivp

import pathlace as pl

from .harness import Job, Row, against_clock, at_ten_times, peak_memory, seconds

LENGTHS = (60, 100, 200, 250, 280, 300, 320, 340, 370, 400, 500, 1000, 5000, 50_000)
STIFFNESS = np.array([0.5, 5, 10, 100, 100, 100])


def hat(a):
    return np.array([[0, -a[2], a[1]], [a[2], 0, -a[0]], [-a[1], a[0], 0]])


def scipy_teardrop(tolerance: float = 1e-4) -> float:
    """The marginal density by `solve_bvp` from a good guess, then `solve_ivp` for Jacobi fields.

    The state is the quaternion, the position, and the torque and force in the director frame. The
    tolerance is the loosest power of ten that gives the density to 1e-6.
    """
    compliance = 1 / STIFFNESS

    def strains(stress):
        strain = (compliance * stress.T).T
        strain[5] += 1
        return strain[:3], strain[3:]

    def equilibrium(s, y):
        vector, scalar, torque, force = y[:3], y[3], y[7:10], y[10:]
        u, v = strains(y[7:])
        twice = 2 * np.cross(vector, v, axis=0)
        return np.vstack(
            [
                (scalar * u + np.cross(vector, u, axis=0)) / 2,
                -(vector * u).sum(0) / 2,
                v + scalar * twice + np.cross(vector, twice, axis=0),
                np.cross(torque, u, axis=0) + np.cross(force, v, axis=0),
                np.cross(force, u, axis=0),
            ]
        )

    def ends(near, far):
        return np.concatenate([near[:7] - np.eye(7)[3], far[4:10]])

    # The inextensible teardrop, roughly.
    s = np.linspace(0, 1, 21)
    angle = 2.28 * (1 - np.cos(np.pi * s))
    guess = np.zeros((13, len(s)))
    guess[0], guess[3], guess[7] = np.sin(angle / 2), np.cos(angle / 2), 3.58 * np.sin(np.pi * s)
    guess[5], guess[6] = np.cumsum([-np.sin(angle), np.cos(angle)], axis=1) / 20
    guess[11], guess[12] = -10 * np.sin(angle - 2.28), -10 * np.cos(angle - 2.28)
    path = solve_bvp(equilibrium, ends, s, guess, tol=tolerance).sol

    def jacobi(s, y):
        stress = path(s)[7:]
        (u, v), moves, loads = strains(stress), y[:36].reshape(6, 6), y[36:72].reshape(6, 6)
        zero, torque, force = np.zeros((3, 3)), hat(stress[:3]), hat(stress[3:])
        carry = np.block([[hat(u), zero], [hat(v), hat(u)]])
        bending = compliance[:, None] * loads
        change = np.block([[torque, force], [force, zero]]) @ bending + carry.T @ loads
        return [*(bending - carry @ moves).ravel(), *change.ravel(), stress**2 @ compliance / 2]

    start = [*np.zeros(36), *np.eye(6).ravel(), 0]
    end = solve_ivp(jacobi, (0, 1), start, "DOP853", rtol=tolerance / 100, atol=tolerance / 1e4).y[
        :, -1
    ]
    determinant = np.linalg.det(np.vstack([end[36:54].reshape(3, 6), end[18:36].reshape(3, 6)]))
    return 2 * np.exp(-end[-1]) / np.sqrt((2 * np.pi) ** 3 * abs(determinant))


def teardrop() -> float:
    return pl.end_density(pl.Rod(1, STIFFNESS), method="laplace").value


def sequences(count: int, length: int) -> list[str]:
    generator = np.random.default_rng(0)
    return ["".join(generator.choice(list("ACGT"), length)) for _ in range(count)]


def rows() -> list[Row]:
    difference = abs(scipy_teardrop() / teardrop() - 1)
    library = sequences(41, 200)

    def in_turn(**options: object) -> Job:
        """A job that takes the next sequence each time, so that the median is over them."""
        turns = itertools.cycle(library)
        return lambda: pl.j_factor(next(turns), seed=0, threads=1, **options)

    def sampled(samples: int, threads: int = 1) -> Job:
        return lambda: pl.j_factor(
            library[0], method="importance", samples=samples, seed=0, threads=threads
        )

    def stiff_ring(turns: int) -> Job:
        """Whole helical turns, so that one topoisomer counts at either size."""
        length = round(10.49 * turns)
        dna = pl.DNA(
            sequences(1, length)[0], pl.step_model("uniform", length / 4, torsional_rigidity=length)
        )
        return lambda: pl.j_factor(
            dna.overridden(1, steps=[[0, 0.01, 0.6, 0, 0, 0.34]]), method="laplace-soft"
        )

    def to_two_percent(length: int) -> Job:
        dna = pl.DNA(sequences(1, length)[0])
        return lambda: pl.j_factor(dna, rtol=0.02, seed=0, threads=1)

    to_two_percent(600)()  # loads the kernels of every sampler
    times = {length: seconds(to_two_percent(length), 1, warm=False) for length in LENGTHS}
    worst = max(times, key=times.get)
    note = ", ".join(f"{length} bp {time:.2g} s" for length, time in times.items())

    return [
        against_clock(
            f"exact J to 2 %, the worst: {worst} bp",
            to_two_percent(worst),
            2.5e7,
            repeats=1,
            note=note,
        ),
        Row(
            "Cosserat teardrop by laplace, search included",
            seconds(teardrop, 21),
            "solve_bvp and solve_ivp",
            seconds(scipy_teardrop),
            30,
            peak_memory(teardrop),
            f"they differ by {difference:.0e}",
        ),
        against_clock("laplace-soft, 200 bp", in_turn(method="laplace-soft"), 40_000, repeats=41),
        against_clock("exact J to 1 %, 200 bp", in_turn(), 2e6, repeats=41),
        Row(
            "importance on two cores",
            seconds(sampled(100_000, 2), 3),
            "one core",
            seconds(sampled(100_000), 3),
            1.8,
        ),
        at_ten_times("importance, 10 x the samples", sampled(12_000), sampled(120_000), 1),
        at_ten_times("laplace-soft, 10 x the length", stiff_ring(20), stiff_ring(200)),
    ]
