import numpy as np
import pytest

from hexhpc.models.terms.dual import _RULES, Dual


@pytest.mark.parametrize("function", list(_RULES), ids=lambda f: f.__name__)
def test_each_rule_against_differences(function):
    inputs = np.random.default_rng(4).uniform(0.2, 0.9, (function.nin, 20))
    inputs += function is np.arccosh
    found = function(*(Dual(x, {k: 1.0}) for k, x in enumerate(inputs)))
    for k, step in enumerate(1e-6 * np.eye(function.nin)[:, :, None]):
        expected = (function(*(inputs + step)) - function(*(inputs - step))) / 2e-6
        assert found.slopes[k] + 0 * expected == pytest.approx(expected, abs=1e-7)


def test_augmented_assignment_leaves_its_operand_alone():
    u = Dual(np.array([2.0]), {"u": 1.0})
    total = u
    total += u**3
    assert (u.value, total.value, total.slopes["u"]) == (2, 10, 13)
