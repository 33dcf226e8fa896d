import pickle

import numpy as np
import pytest
from scipy.linalg import expm
from support import reference

import pathlace as pl
from pathlace.dna.continuum import coarse_grain
from pathlace.rods.rotations import hat

CURVED = reference("dna_jfactor")[3]["sequence"][:75]


def test_a_stiff_rod_ends_at_the_pose_of_the_ground_state():
    dna = pl.DNA(CURVED).overridden(1, 75, stiffness=[1e12] * 6)
    rod = pickle.loads(pickle.dumps(coarse_grain(dna, 3)))
    pose = np.eye(4)
    for start, width in zip(rod.breaks, np.diff(rod.breaks), strict=False):
        strain = rod.intrinsic(np.array(start + width / 2))
        pose = pose @ expm(width * np.block([[hat(strain[:3]), strain[3:, None]], [np.zeros(4)]]))
    assert pose[:3, :3] == pytest.approx(dna.ground_state.frames[-1], abs=1e-8)
    assert pose[:3, 3] == pytest.approx(dna.ground_state.positions[-1], abs=1e-7)


def test_the_ends_of_the_rod_spread_like_those_of_the_dna():
    dna = pl.DNA(CURVED)
    chain, rod = (pl.sample_ends(model, 100_000, seed=0) for model in (dna, coarse_grain(dna)))
    assert rod.positions.mean(0) == pytest.approx(chain.positions.mean(0), abs=0.15)
    assert rod.positions.std(0) == pytest.approx(chain.positions.std(0), rel=0.02)
    turns = [ends.orientations.as_matrix().mean(0) for ends in (rod, chain)]
    assert turns[0] == pytest.approx(turns[1], abs=0.01)


def test_uniform_dna_gives_a_uniform_rod_with_its_constants():
    rod = coarse_grain(pl.DNA("A" * 100, "uniform"))
    assert rod.uniform
    assert np.diag(rod.stiffness(1.0))[:3] == pytest.approx([48.5, 48.5, 58.3], rel=0.003)


def test_a_frozen_range_is_refused():
    with pytest.raises(pl.InputError, match="cannot be rigid"):
        coarse_grain(pl.DNA(CURVED).frozen(10, 40))
