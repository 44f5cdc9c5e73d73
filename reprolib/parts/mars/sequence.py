"""The Sobol points that torch draws first after `torch.manual_seed(seed)`, computed without torch.

The authors' initial designs, and the perturbations on which they score designs, are such points.
"""

import numpy as np
from scipy.stats import qmc

from reprolib.arrays import Array

_BITS = 30


def torch_sobol(count: int, dimension: int, seed: int) -> Array:
    """The first `count` points, (count, dimension), in the unit cube.

    Each coordinate's binary digits are multiplied by a random triangular matrix and then shifted
    (Matoušek, 1998). torch takes each random bit from one output of a Mersenne Twister.
    """
    twister = np.random.RandomState(seed % 2**32)

    def random_bits(*shape: int) -> Array:
        return twister.randint(2**32, size=shape, dtype=np.uint32).astype(int) % 2

    shift = random_bits(dimension, _BITS)[:, ::-1]
    mixing = np.tril(random_bits(dimension, _BITS, _BITS), -1) + np.eye(_BITS, dtype=int)
    plain = qmc.Sobol(dimension, scramble=False).random_base2(max(count - 1, 0).bit_length())
    places = 2.0 ** np.arange(1, _BITS + 1)
    digits = (plain[:count, :, None] * places).astype(int) % 2
    scrambled = (np.einsum("dij,ndj->ndi", mixing, digits) + shift) % 2
    points = scrambled @ (1 / places)
    # torch keeps its first point in single precision.
    points[:1] = points[:1].astype(np.float32)
    return points
