"""The made-up process behind `data/example`, so that its runs can be extended and checked."""

import numpy as np

from reprolib._types import Array


def cure(X: Array) -> Array:
    """Strength, energy and porosity (..., 3) for temperatures and times (..., 2).

    Strength has a broad peak at 165 °C, and a higher but narrow one at 200 °C.
    """
    temperature, time = X[..., 0], X[..., 1]
    broad = 32 * np.exp(-(((temperature - 165) / 20) ** 2))
    narrow = 42 * np.exp(-(((temperature - 200) / 6) ** 2))
    strength = 8 + (broad + narrow) * -np.expm1(-time / 15)
    energy = 0.5 + 0.0006 * (temperature - 20) * time
    porosity = 1 + 0.00075 * (temperature - 120) * time + 12 / time
    return np.stack([strength, energy, porosity], axis=-1)
