import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from support import shared_file

import pathlace as pl
from pathlace.dna.topology import linking_number


def ribbon(points, turns=0, normal=(0.3, 0.1, 1.0)):
    """A ring through `points`, whose d1 makes `turns` about the projection of `normal`."""
    tangents = np.roll(points, -1, 0) - points
    tangents /= np.linalg.norm(tangents, axis=1, keepdims=True)
    d2 = np.cross(tangents, normal)
    d2 /= np.linalg.norm(d2, axis=1, keepdims=True)
    frames = Rotation.from_matrix(np.stack([np.cross(d2, tangents), d2, tangents], axis=2))
    angles = 2 * np.pi * turns * np.arange(len(points)) / len(points)
    quaternions = (frames * Rotation.from_rotvec(np.outer(angles, [0, 0, 1]))).as_quat()
    around = [*range(len(points)), 0]
    return pl.Shape(np.arange(len(around), dtype=float), points[around], quaternions[around])


def curve(function, count=120):
    return np.column_stack(function(2 * np.pi * (np.arange(count) + 0.3) / count))


def gauss_link(shape, width):
    """Gauss's integral of the centre line with the ribbon's edge, by the midpoint rule."""
    lines = shape.positions, shape.positions + width * shape.frames[:, :, 0]
    fine = np.linspace(0, shape.s[-1], 6 * len(shape.s))
    a, b = (np.column_stack([np.interp(fine, shape.s, x) for x in line.T]) for line in lines)
    apart = (a[1:] + a[:-1])[:, None] / 2 - (b[1:] + b[:-1]) / 2
    swept = np.cross(np.diff(a, axis=0)[:, None], np.diff(b, axis=0))
    return ((apart * swept).sum(2) / np.linalg.norm(apart, axis=2) ** 3).sum() / (4 * np.pi)


@pytest.mark.parametrize("turns", [-3, 0, 11])
def test_a_planar_ring_has_no_writhe(turns):
    found = pl.topology(ribbon(curve(lambda t: (np.cos(t), np.sin(t), 0 * t)), turns, (0, 0, 1)))
    assert (found.closed, found.link) == (True, turns)
    assert (found.twist, found.writhe) == pytest.approx((turns, 0), abs=1e-10)


def test_a_ring_of_straight_stretches_has_no_writhe():
    corners = np.array([[0, 0, 0], [9, 0, 0], [9, 5, 0], [0, 5, 0], [0, 0, 0.0]])
    points = np.column_stack([np.interp(np.arange(40) / 10, range(5), x) for x in corners.T])
    found = pl.topology(ribbon(points, 4, (0, 0, 1)))
    assert (found.link, found.twist, found.writhe) == pytest.approx((4, 4, 0), abs=1e-10)


@pytest.mark.parametrize("count", [1, 2, 3, 50])
def test_collinear_points_have_twist_alone(count):
    found = pl.topology(pl.DNA("A" * count, "uniform"))
    assert not found.closed
    assert (found.twist, found.writhe, found.link) == pytest.approx(
        (count / 10.49, 0, count / 10.49), abs=1e-12
    )


@pytest.mark.parametrize("hand", [1, -1])
def test_a_trefoil_has_the_link_of_gauss_integral(hand):
    def trefoil(t):
        radius = 2 + np.cos(3 * t)
        return radius * np.cos(2 * t), radius * np.sin(2 * t), hand * np.sin(3 * t)

    shape = ribbon(curve(trefoil), 2)
    found = pl.topology(shape)
    assert found.link == 2 - 3 * hand == pytest.approx(gauss_link(shape, 0.2), abs=0.02)
    assert found.twist + found.writhe == pytest.approx(found.link, abs=1e-9)


@given(st.integers(0, 2**32), st.integers(3, 60))
def test_link_is_twist_plus_writhe_for_any_polygon_in_any_position(seed, count):
    rng = np.random.default_rng(seed)
    shape = ribbon(rng.normal(size=(count, 3)), rng.integers(-2, 3))
    found = pl.topology(shape)
    assert found.twist + found.writhe == pytest.approx(found.link, abs=1e-8)
    turn = Rotation.from_rotvec(rng.normal(size=3))
    moved = pl.Shape(shape.s, turn.apply(shape.positions), (turn * shape.orientations).as_quat())
    assert linking_number(moved) == found.link


def test_a_rod_keeps_the_whole_turns_between_its_frames():
    s = np.linspace(0, 1, 4)
    quaternions = Rotation.from_rotvec(np.outer(30 * s, [0, 0, 1])).as_quat()
    shape = pl.Shape(s, np.outer(s, [0, 0, 1]), quaternions, np.tile([0, 0, 30, 0, 0, 1], (4, 1)))
    assert pl.topology(shape).twist == pytest.approx(30 / (2 * np.pi))


def test_the_nucleosome_is_left_handed():
    assert pl.topology(pl.read_steps(shared_file("3LZ0_3dna.out"))).writhe < -0.3


def test_what_has_no_topology_is_refused():
    with pytest.raises(pl.InputError, match="step 2 has no length"):
        pl.topology(pl.Shape.of_steps([[0, 0, 1, 0, 0, 1], [0, 0, 1, 0, 0, 0]]))
    with pytest.raises(pl.InputError, match="no most likely loop"):
        pl.topology(pl.Result(0.0, "direct"))
    with pytest.raises(pl.InputError, match="not str"):
        pl.topology("ACGT")
