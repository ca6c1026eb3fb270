"""The engine's own logarithm and exponential, against the C library's."""

import math

import numpy as np
import pytest

from geoprop import models
from geoprop.models.kernels.elementary import exp, expm1, lg, tanh

VALUES = np.concatenate([np.random.default_rng(0).uniform(-690, 690, 500), np.linspace(-3, 3, 501)])


def test_they_are_as_accurate_as_they_say():
    np.testing.assert_allclose([exp(value) for value in VALUES], np.exp(VALUES), rtol=1e-13)
    np.testing.assert_allclose([lg(value) for value in np.exp(VALUES)], VALUES / math.log(10), 0, 1e-12)
    np.testing.assert_allclose([tanh(value) for value in VALUES], np.tanh(VALUES), 0, 1e-13)


def test_expm1_keeps_its_digits_near_zero():
    values = np.concatenate([sign * np.logspace(-30, 1, 200) for sign in (1, -1)])
    np.testing.assert_allclose([expm1(value) for value in values], np.expm1(values), rtol=1e-11)


@pytest.mark.parametrize("max_db", [1e9, 1e17, 1e30])
def test_woodland_without_a_ceiling_is_linear(max_db):
    assert models.woodland(frequency_ghz=2, depth_m=20, db_per_m=0.3, max_db=max_db) == pytest.approx(6)


def test_no_loss_is_exactly_none():
    assert (lg(1.0), exp(0.0)) == (0.0, 1.0)


@pytest.mark.parametrize("function", [lg, exp, tanh])
def test_nan_stays_nan(function):
    assert math.isnan(function(math.nan))


def test_extremes():
    assert 0 <= exp(-math.inf) < 1e-300 < 1e300 < exp(1e9)
    assert (tanh(-math.inf), tanh(math.inf)) == (-1, 1)
    assert np.isnan([lg(0.0), lg(-1.0)]).all() and lg(math.inf) == math.inf
