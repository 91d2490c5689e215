"""What a normal prediction promises, in logarithms that stay exact far into the tail (Ament et al. 2023)."""

import math
from typing import Any

import numpy as np


def log_probability_below(mean: Any, sd: Any, limit: Any = 0.0) -> np.ndarray:
    from scipy.special import log_ndtr

    return log_ndtr(_standardised(mean, sd, limit))


def log_expected_improvement(mean: Any, sd: Any, best: Any) -> np.ndarray:
    """Of max(0, best - value)."""
    return np.log(sd) + _log_gain(_standardised(mean, sd, best))


def improvement_slopes(mean: float, sd: float, best: float) -> tuple[float, float, float]:
    """`log_expected_improvement`, and its derivatives by the mean and by the standard deviation."""
    from scipy.special import erfcx

    z = min(max((best - mean) / sd, -1e6), 1e6)
    if z > 25:
        return math.log(sd * z), -1 / (sd * z), 0.0
    mills = math.sqrt(math.pi / 2) * float(erfcx(-z / math.sqrt(2)))  # Φ(z) / φ(z)
    ratio = 1 + z * mills if z > -1e3 else 1 / (z * z)
    return math.log(sd * ratio / math.sqrt(2 * math.pi)) - z * z / 2, -mills / (ratio * sd), 1 / (ratio * sd)


def _standardised(mean: Any, sd: Any, limit: Any) -> np.ndarray:
    return np.clip(limit - mean, -1e100 * sd, 1e100 * sd) / sd


def _log_gain(z: np.ndarray) -> np.ndarray:
    """log(φ(z) + z Φ(z))."""
    from scipy.special import erfcx

    near = np.minimum(z, 25.0)
    ratio = 1 + near * math.sqrt(math.pi / 2) * erfcx(-near / math.sqrt(2))
    ratio = np.where(z > -1e3, ratio, 1 / np.maximum(z * z, 1))
    return np.where(
        z > 25, np.log(np.maximum(z, 1)), np.log(ratio / math.sqrt(2 * math.pi)) - near * near / 2
    )
