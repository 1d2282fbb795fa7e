"""Rates from the record of an interface whose motion is known."""

import numpy as np
import pytest

from hexhpc.simulation.columns import Columns
from hexhpc.simulation.rates.record import Record


def jumping(time, c, q, lag=0.0):
    """Rows for an interface that jumps once in each turn of its phase, and may lag as √t."""
    place = c * time - lag * np.sqrt(time)
    wobble = np.sin(q * place) + 0.3 * np.cos(2 * q * place)
    return np.column_stack([time, place + 0.5 * wobble / q, q * place - 0.2 * wobble])


@pytest.mark.parametrize("seed", range(5))
def test_the_jumps_of_an_interface_drop_out_of_its_rates(seed):
    c, q = np.random.default_rng(seed).uniform(0.3, 1, 2)
    record = Record(jumping(np.arange(0, 400 / c / q, 0.5), c, q))
    assert record.means() == pytest.approx([c, q], abs=1e-6)
    assert record.over_cycles(2 * np.pi) == pytest.approx([c, q], abs=1e-4)


@pytest.mark.parametrize("late_cycles", [None, 2, 4, 6, 20])
def test_the_transient_bounds_what_a_slow_relaxation_leaves(late_cycles):
    turns = np.linspace(0, 40, 2 * late_cycles + 1 if late_cycles else 2000)
    # The times at which the phase has made so many turns.
    time = (0.5 + np.sqrt(0.25 + 4 * np.pi * turns)) ** 2
    record = Record(jumping(time, 0.5, 1.0, lag=0.5), late_cycles)
    lack = 0.5 - record.means()[0]
    assert lack < record.transient()[0] < 5 * lack


def test_a_cycle_of_mixed_spacings_holds_both():
    count = np.arange(90)
    defects = np.cumsum(np.isin(count % 11, (0, 5)))
    wobble = np.sin(2 * np.pi * count / 11)
    columns = Columns(np.pi, list(6 * count + wobble), list(12 * count - wobble), [])
    columns.side = list((-1.0) ** (count + defects))
    assert set(columns.late_spacings) == {5, 6}
    assert columns.record().means() == pytest.approx([0.5, np.pi / 6], abs=1e-13)
    assert columns.record().transient().max() < 1e-12
