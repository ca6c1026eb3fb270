"""MIMO capacity without channel knowledge at the transmitter: P.1407 Annex 2."""

import numpy as np
from numpy.typing import ArrayLike

from geoprop.channel._samples import count, samples
from geoprop.errors import InputError
from geoprop.models.checks import Array, Result, Seed, numbers, plain, random_generator


def mimo_capacity(matrix: ArrayLike, *, snr_db: ArrayLike) -> Result:
    """The capacity in bit/s/Hz of a channel matrix, or the mean over a stack of them: (30).

    A matrix has a row per receiving antenna. The matrices are scaled together to unit mean power, so `snr_db`
    is the mean at a receiving antenna.
    """
    gains = samples("matrix", matrix, dimensions=(2, 3), least=1)
    return _capacity(gains / np.sqrt(np.mean(np.abs(gains) ** 2)), snr_db)


def ergodic_capacity(
    *,
    snr_db: ArrayLike,
    rx_correlation: ArrayLike,
    tx_correlation: ArrayLike,
    draws: int = 10_000,
    seed: Seed = 0,
) -> Result:
    """The mean capacity in bit/s/Hz under correlated Rayleigh fading, by Monte Carlo: (30).

    Each correlation is a square matrix, such as `AngleProfile.correlation_matrix` or `numpy.eye` gives.
    """
    receive, transmit = _root("rx_correlation", rx_correlation), _root("tx_correlation", tx_correlation)
    shape = (count("draws", draws), len(receive), len(transmit), 2)
    white = random_generator(seed).standard_normal(shape) @ np.array([1, 1j]) / np.sqrt(2)
    return _capacity(receive @ white @ transmit, snr_db)


def _capacity(gains: Array, snr_db: ArrayLike) -> Result:
    snr = 10 ** (numbers(snr_db=snr_db)[0] / 10)
    modes = np.atleast_2d(np.linalg.svd(gains, compute_uv=False) ** 2) / gains.shape[-1]
    bits = [np.log2(1 + level * modes).sum(axis=1).mean() for level in snr.ravel()]
    return plain(np.reshape(bits, snr.shape))


def _root(name: str, correlation: ArrayLike) -> Array:
    """The Hermitian square root."""
    matrix = samples(name, correlation, dimensions=(2,), least=1)
    if (
        matrix.shape == matrix.T.shape
        and np.allclose(matrix, matrix.T.conj())
        and np.allclose(matrix.diagonal(), 1)
    ):
        values, vectors = np.linalg.eigh(matrix)
        if values.min() > -1e-6:
            return vectors * np.sqrt(values.clip(0)) @ vectors.T.conj()
    raise InputError(
        f"{name} is no correlation matrix. Give a Hermitian, positive one with ones on its diagonal."
    )
