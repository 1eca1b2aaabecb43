import numpy as np
import pytest
from scipy.stats import multivariate_normal

from gasdse_plugins.estimators.mixture import priors
from gasdse_plugins.estimators.mixture.weighing import Weighing

RANDOM = np.random.default_rng(0)
JUMPS = RANDOM.normal(size=(6, 2))
COVARIANCE = JUMPS @ JUMPS.T + np.eye(6)
NOISE = RANDOM.normal(size=6)
TAILS = priors.faults(np.ones(6), 0.002, np.full(6, np.nan), np.zeros(6)) + priors.jumps(
    np.zeros(2), 0.25, 1.0
)


def settled(innovation):
    weighing = Weighing(COVARIANCE, innovation, JUMPS)
    assert weighing.settle(TAILS)
    return weighing


def test_the_evidence_is_the_ratio_of_the_two_densities():
    direction, mean, variance = JUMPS[:, 0], 2.0, 9.0
    acting = multivariate_normal(mean * direction, COVARIANCE + variance * np.outer(direction, direction))
    expected = np.log(0.1) + acting.logpdf(NOISE) - multivariate_normal(cov=COVARIANCE).logpdf(NOISE)
    standing = Weighing(COVARIANCE, NOISE, JUMPS).standing()
    tails = priors.Tails(np.log([[0.1]]), np.array([[mean]]), np.array([[variance]]))
    assert tails.evidence(standing.weight[[6]], standing.pull[[6]]) == pytest.approx([expected])


@pytest.mark.parametrize(
    ("added", "blamed"),
    [
        (0, set()),
        (40 * np.eye(6)[3], {3}),
        (40 * JUMPS[:, 1], {7}),
        (40 * JUMPS[:, 1] + 1e6 * np.eye(6)[0], {0, 7}),
    ],
    ids=["noise", "one sensor", "sensors that agree", "both"],
)
def test_the_blame_goes_where_it_belongs(added, blamed):
    assert set(settled(NOISE + added).added) == blamed


def test_the_precision_is_that_of_the_kept_readings_with_the_jump():
    weighing = settled(NOISE + 40 * JUMPS[:, 1] + 1e3 * np.eye(6)[0])
    widened = COVARIANCE + weighing.added[7] * np.outer(JUMPS[:, 1], JUMPS[:, 1])
    assert weighing.precision() == pytest.approx(np.pad(np.linalg.inv(widened[1:, 1:]), (1, 0)), abs=1e-8)
