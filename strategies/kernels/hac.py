"""Long-run variances, robust to heteroskedasticity and autocorrelation (HAC)."""

import numpy as np

from strategies.arrays import Floats

# Near a unit root the bandwidth would outgrow the sample, and the estimate collapse to zero.
_LARGEST_AUTOCORRELATION = 0.97


def hac_squares(series: Floats) -> Floats:
    """n times each column's long-run variance about its mean, by Andrews' (1991) method.

    The quadratic spectral kernel, a bandwidth from each column's AR(1) fit, no prewhitening and the
    factor n/(n − 1): the defaults of ``vcovHAC`` in R's sandwich package, for a mean.
    """
    n = len(series)
    centred = series - series.mean(axis=0)
    spectrum = np.fft.rfft(centred, 2 * n, axis=0)
    lagged_products = np.fft.irfft(spectrum.real**2 + spectrum.imag**2, axis=0)[:n]
    x = 1.2 * np.pi * np.arange(1, n)[:, None] / _bandwidths(centred)
    weights = 3 * (np.sin(x) / x - np.cos(x)) / x**2
    total = lagged_products[0] + 2 * (weights * lagged_products[1:]).sum(axis=0)
    return np.maximum(total, 0.0) * n / (n - 1)


def _bandwidths(centred: Floats) -> Floats:
    n = len(centred)
    before = centred[:-1] - centred[:-1].mean(axis=0)
    squares = (before**2).sum(axis=0)
    slope = (before * centred[1:]).sum(axis=0) / np.where(squares > 0, squares, 1.0)
    rho = np.clip(slope, -_LARGEST_AUTOCORRELATION, _LARGEST_AUTOCORRELATION)
    return np.clip(1.3221 * (4 * n * rho**2 / (1 - rho) ** 4) ** 0.2, 1e-8, n)
