"""Two-sided p-values."""

import math

import numpy as np

from strategies.arrays import Floats
from strategies.kernels.compile import kernel


@kernel
def normal_p_values(z: Floats) -> Floats:
    p = np.empty(len(z))
    for i in range(len(z)):
        p[i] = math.erfc(abs(z[i]) * math.sqrt(0.5))
    return p


@kernel
def student_p_values(t: Floats, dof: int) -> Floats:
    """By the finite series in cos²θ, θ = atan(t/√dof) (Abramowitz and Stegun, 26.7.3 and 26.7.4).

    Carried on for ever that series sums to one, so a small p-value is its remainder, free of cancellation.
    """
    size, odd, terms = len(t), dof % 2, dof // 2
    cos2, series, p = np.empty(size), np.zeros(size), np.empty(size)
    coefficients = np.ones(terms + 1)
    for j in range(1, terms + 1):
        coefficients[j] = coefficients[j - 1] * (2 * j - 1 + odd) / (2 * j + odd)
    for i in range(size):
        cos2[i] = dof / (dof + t[i] * t[i])
    for j in range(terms - 1, -1, -1):
        coefficient = coefficients[j]
        for i in range(size):
            series[i] = series[i] * cos2[i] + coefficient
    for i in range(size):
        tangent = abs(t[i]) / math.sqrt(dof)
        front = tangent * cos2[i] * 2.0 / math.pi if odd else tangent * math.sqrt(cos2[i])
        p[i] = (math.atan2(1.0, tangent) * 2.0 / math.pi if odd else 1.0) - front * series[i]
        if p[i] < 1e-5:
            term, remainder, j = coefficients[terms] * cos2[i] ** float(terms), 0.0, terms
            while term > 1e-14 * remainder:
                remainder += term
                j += 1
                term *= cos2[i] * (2 * j - 1 + odd) / (2 * j + odd)
            p[i] = front * remainder
    return p
