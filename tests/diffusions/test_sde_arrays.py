import numpy as np
import pytest

import pathlace as pl


def laplace(model, start, end, time):
    return pl.transition_density(model, start, end, time, "laplace")


def test_a_grid_matches_its_points(van_der_pol):
    z, v = np.meshgrid(np.linspace(-1.5, 1.5, 41), np.linspace(-8, 8, 39), indexing="ij")
    grid = laplace(van_der_pol, [0, 0], [z, v], 0.5)
    assert grid.value.shape == z.shape and not grid.warnings
    for cell in [(0, 38), (3, 7), (20, 19), (29, 31), (25, 11)]:
        point = laplace(van_der_pol, [0, 0], [z[cell], v[cell]], 0.5)
        assert grid.log_value[cell] == pytest.approx(point.log_value, rel=1e-5, abs=1e-4)
        path = grid.minimizers[0].path.states[cell]
        assert path == pytest.approx(point.minimizers[0].path.states, abs=1e-3 * 8)
    assert grid.plot().collections


def test_every_spelling_of_many_ends(van_der_pol, double_well):
    points = [[0.1, 0.5], [0.2, 1.0], [0.5, 2.5]]
    expected = [laplace(van_der_pol, [0, 0], point, 0.5).value for point in points]
    for end in (points, np.array(points), list(np.transpose(points))):
        assert laplace(van_der_pol, [0, 0], end, 0.5).value == pytest.approx(expected)
    square = np.array(points[:2])
    assert laplace(van_der_pol, [0, 0], square, 0.5).value == pytest.approx(expected[:2])
    for end in (points[:2], tuple(map(tuple, square)), list(square)):
        with pytest.raises(pl.InputError, match="could be 2 points or 2 coordinates"):
            laplace(van_der_pol, [0, 0], end, 0.5)
    for end in ([[0.6, None], [0.1, None]], [[0.6, 0.1], None]):
        assert laplace(van_der_pol, [0, 0], end, 0.5).value[0] == pytest.approx(0.4146293)
    for end in ([0, 1], [[0], [1]], [np.array([0, 1])]):
        assert laplace(double_well, -1, end, 2).value == pytest.approx([3.324173e-3, 1.976059e-5])


def test_both_branches_are_carried_across_a_grid_that_holds_a_cusp():
    model = pl.Lagrangian(["x", "y"], "5*(x_dot^2*(1 - y^2 + y^4) + y_dot^2)")
    x, y = np.meshgrid(np.linspace(1, 5, 14), np.linspace(-0.3, 0.3, 9), indexing="ij")
    grid = laplace(model, [0, 0], [x, y], 1)
    assert grid.log_value == pytest.approx(grid.log_value[:, ::-1], abs=1e-5)
    for cell in [(13, 0), (11, 3), (9, 4), (9, 6), (2, 4)]:
        point = laplace(model, [0, 0], [x[cell], y[cell]], 1)
        assert grid.log_value[cell] == pytest.approx(point.log_value, abs=1e-5)
        assert sum(m.value[cell] > 0 for m in grid.minimizers) == len(point.minimizers)
    (near,) = grid.details["doubts"].values()
    assert near[7, 4] and not near[0].any() and not near[13, 4]


def test_no_cell_fails_silently(cir, gbm):
    ends = np.linspace(-0.95, 3.05, 41)
    bounded, unreachable = laplace(cir, [1], ends, 1), laplace(gbm, [1], ends, 1)
    assert ((bounded.value == 0) == (ends < 0)).all()
    assert (np.isnan(unreachable.value) == (ends < 0)).all()
    for result in (bounded, unreachable):
        assert result.warnings[-1].startswith("at 10 of 41 ends")
        assert (list(result.details["doubts"].values())[-1] == (ends < 0)).all()
        assert np.isnan(result.minimizers[0].path.states[0]).all()
        assert result.plot().lines


def test_auto_does_not_pass_off_a_large_array_as_exact(double_well):
    result = pl.transition_density(
        double_well, [-1], np.linspace(-1.2, 1, 500), 2, rtol=0.03, seed=0
    )
    assert result.method == "laplace" and result.stderr is None
    assert "error is unknown (up to 1" in result.warnings[0]


def test_running_out_of_time_is_reported_for_each_end(double_well):
    question = double_well, [-1], [-1, -0.9, -0.8], 2
    sampled = pl.transition_density(*question, "importance", time_limit=1e-9)
    automatic = pl.transition_density(*question, time_limit=1e-9)
    assert np.isnan(sampled.value).sum() == 2 and np.isinf(automatic.stderr).sum() == 2
    assert any("at 2 of 3 ends" in warning for warning in sampled.warnings)
    assert np.isfinite(automatic.value).all() and automatic.warnings
