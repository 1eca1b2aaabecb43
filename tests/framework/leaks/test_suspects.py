from itertools import combinations

import numpy as np
import pytest

from gasdse_framework.leaks.suspects import FAULT_COST, Search


def cost(residual, faults, faulty, given):
    columns = np.hstack([given, faults[:, list(faulty)]])
    left = residual - columns @ np.linalg.lstsq(columns, residual)[0]
    return left @ left / 2 + FAULT_COST * len(faulty)


@pytest.mark.parametrize("seed", range(10))
def test_it_finds_what_trying_every_set_finds(seed):
    random = np.random.default_rng(seed)
    faults, given = random.standard_normal((10, 9)), random.standard_normal((10, seed % 2))
    residual = faults[:, [1, 5]] @ [9.0, -7.0] + 50 * given.sum(axis=1) + random.standard_normal(10)
    sets = [faulty for count in range(5) for faulty in combinations(range(9), count)]
    best = min(sets, key=lambda faulty: cost(residual, faults, faulty, given))
    found = Search(residual, faults, given).best()
    assert tuple(sorted(found.faulty)) == best
    assert found.cost == pytest.approx(cost(residual, faults, best, given))


def test_a_healthy_sensor_between_two_faulty_ones_is_cleared():
    faults = np.array([[1.0, 0.0, 1.0], [0.0, 1.0, 1.0], [0.0, 0.0, 0.4]])
    assert set(Search(np.array([30.0, 30.0, 0.0]), faults).thorough().faulty) == {0, 1}


def test_a_sensor_that_nothing_checks_is_not_blamed():
    faults = np.array([[0.0, 1.0, 1.0], [0.0, 0.0, 0.0]])
    found = Search(np.array([30.0, 3.0]), faults).best(start=[0, 1, 2])
    assert found.faulty in ((1,), (2,))
    assert found.misfit == pytest.approx(4.5)
