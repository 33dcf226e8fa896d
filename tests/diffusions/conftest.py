import numpy as np
import pytest
from scipy.special import ive

import pathlace as pl


@pytest.fixture(scope="session")
def van_der_pol():
    return pl.SDE(["z", "v"], ["v", "-z - 2*xi*(z^2 - 1)*v"], [[0], [1]], {"xi": 3})


@pytest.fixture(scope="session")
def double_well():
    return pl.SDE(["x"], ["x - x^3"], ["sqrt(eps)"], {"eps": 0.1})


@pytest.fixture(scope="session")
def cir():
    parameters = {"kappa": 2, "mu": 1, "sigma": 0.5}
    return pl.SDE(["x"], ["kappa*(mu - x)"], ["sigma*sqrt(x)"], parameters)


@pytest.fixture(scope="session")
def gbm():
    return pl.SDE(["S"], ["mu*S"], ["sigma*S"], {"mu": 0.1, "sigma": 0.5})


@pytest.fixture(scope="session")
def cir_log_density():
    def log_density(start, end, time, kappa, mu, sigma):
        scale, order = (
            2 * kappa / (sigma**2 * -np.expm1(-kappa * time)),
            2 * kappa * mu / sigma**2 - 1,
        )
        u, v = np.sqrt(scale * start * np.exp(-kappa * time)), np.sqrt(scale * end)
        return np.log(scale * ive(order, 2 * u * v)) + order * np.log(v / u) - (u - v) ** 2

    return log_density
