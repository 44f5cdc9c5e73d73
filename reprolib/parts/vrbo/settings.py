"""VRBO's options. The defaults are what the authors' code does."""

from dataclasses import dataclass
from typing import Literal

from reprolib.limits import Natural, NotNegative, Several
from reprolib.parts.vrbo.bounded import BoundSettings


@dataclass(frozen=True, kw_only=True)
class LoopSettings(BoundSettings):
    """The settings of VRBO's loops.

    exploration: w, the weight of the MO loop's bonus for model uncertainty.
    candidates: the fresh Sobol designs that an iteration chooses from.
    samples, final_samples: perturbations of each design, in the RMO loop and in the final scan.
    patience: a loop stops for good after this many negligible scores in a row. 0 never stops it.
    iterations: the search ends after this many, even if a stopped loop has left some of the budget
        unspent. 0 sets no such limit.
    kernel: `matern` (5/2) or `rbf`.
    tolerance: settles near-ties on the final front; see `best_rows`.
    refined: our numerics in place of the code's. EHVI is exact, the bonus has no units, all designs
        share one Sobol set of perturbations, which are not clipped, the RMO loop's reference point
        is fixed, its nearest miss wins if nothing gains, and the GP's noise may be smaller.
    exact: evaluate the GP at every perturbed point, with no table and no screening.
    """

    costly = ("candidates", "samples")

    exploration: NotNegative = 0.0
    candidates: Several = 1000
    samples: Several = 200
    final_samples: Several = 500
    patience: Natural = 5
    iterations: Natural = 0
    kernel: Literal["matern", "rbf"] = "matern"
    tolerance: NotNegative = 0.0
    refined: bool = False
    exact: bool = False


@dataclass(frozen=True, kw_only=True)
class VrboSettings(LoopSettings):
    """The settings of VRBO, beyond those of its loops.

    alpha: the weight of the spread in H (Eq. 13).
    form: `code` follows the authors' published code, and `text` Algorithms 1 and 2 as printed.
    """

    alpha: NotNegative = 0.0
    form: Literal["code", "text"] = "code"
