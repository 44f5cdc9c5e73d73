"""The three choices that make a method, and the acquisition function that follows from them."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from reprolib._boxes import mvar_corners
from reprolib._types import Array
from reprolib.methods._mars.acquisition import (
    Acquisition,
    NoisyImprovement,
    Utility,
    joint_normals,
    prune,
)
from reprolib.methods._mars.hypervolume import Hypervolume
from reprolib.methods._mars.posterior import FourierDraw, Paths, UpperBound
from reprolib.methods._mars.scalarised import Scalarised
from reprolib.methods._mars.surrogate import Surrogate
from reprolib.metrics import pareto_front
from reprolib.risk import _spare

POSTERIOR_SAMPLES = 256
FOURIER_FEATURES = 512


@dataclass(frozen=True)
class Recipe:
    """posterior: where sample paths come from. risk: what the noise is reduced to, if anything.

    nadir: the outcomes that an inferred reference point lies just below: the `front`, or `all`.
    width: the upper bound's width is the `printed` one of Appendix B.2, or its square `root`.
    """

    posterior: Literal["exact", "fourier", "bound"]
    risk: Literal["none", "expectation", "mvar"]
    utility: Literal["scalarised", "hypervolume"]
    nadir: str = "front"
    width: str = "root"

    def build_utility(self, surrogate: Surrogate, weights: Array) -> Utility:
        """The utility, normalised as Appendix G.1 says. `weights` lie on the simplex."""
        problem, models = surrogate.problem, surrogate.models[: surrogate.objectives]
        alpha = problem.alpha if self.risk == "mvar" else None
        if self.posterior == "bound":
            lowest = np.array([gp.offset + gp.scale * gp.y.min() for gp in models])
            ranges = np.array([gp.scale * np.ptp(gp.y) for gp in models])
            return Scalarised(weights / _positive(ranges), lowest, alpha)
        scales = np.array([gp.scale for gp in models])
        if alpha is None:
            means = surrogate.observed_bound(0.0).mean(axis=(2, 3))
            front = pareto_front(means) if self.nadir == "front" else means
            nadir, ranges = front.min(axis=0), np.ptp(front, axis=0)
            if self.utility == "scalarised":
                return Scalarised(weights / _positive(ranges), nadir, None)
            margins = np.abs(nadir) if len(front) == 1 else ranges
            return Hypervolume(nadir - 0.1 * np.maximum(margins, 1e-7), scales, None)
        reference = np.asarray(problem.reference_point) * problem.sign
        if self.utility == "hypervolume":
            return Hypervolume(reference, scales, alpha)
        return Scalarised(weights / _mvar_ranges(surrogate, reference, alpha), reference, alpha)

    def build(
        self,
        surrogate: Surrogate,
        pending: Array,
        rng: np.random.Generator,
        batch_seed: int = 0,
    ) -> Acquisition:
        """The acquisition function for the next member of a batch, after the `pending` ones.

        The joint improvement of a batch is that of its earlier members plus that of the new one
        over them, so sequential greedy selection only has to add them to the baseline.
        """
        utility = self.build_utility(surrogate, rng.dirichlet(np.ones(surrogate.objectives)))
        if self.posterior == "exact":
            baseline = np.vstack([prune(surrogate, utility, rng), pending])
            normals = joint_normals(surrogate, len(baseline), POSTERIOR_SAMPLES, rng)
            return NoisyImprovement(surrogate, utility, baseline, normals)
        paths: list[Paths]
        if self.posterior == "bound":
            printed = 2 * math.log((len(surrogate.observed) * math.pi) ** 2 / 0.6)
            width = math.sqrt(printed) if self.width == "root" else printed
            paths = [UpperBound(gp, width) for gp in surrogate.models]
        else:
            # Thompson sampling draws anew for each member; hypervolume needs one path for them all.
            source = rng if self.utility == "scalarised" else np.random.default_rng(batch_seed)
            note = surrogate.note
            paths = [FourierDraw(gp, FOURIER_FEATURES, source, note) for gp in surrogate.models]
        return Acquisition(surrogate, utility, paths, np.vstack([surrogate.observed, pending]))


def _mvar_ranges(surrogate: Surrogate, reference: Array, alpha: float) -> Array:
    """From the reference point to the ideal point of the believed MVaR set; or that set's extent."""
    believed = surrogate.observed_bound(0.0)[..., 0]
    spare = _spare(believed.shape[2], alpha)
    corners = np.vstack([mvar_corners(np.ascontiguousarray(design), spare) for design in believed])
    if (above := (corners > reference).all(axis=1)).any():
        return corners[above].max(axis=0) - reference
    return _positive(np.ptp(pareto_front(corners), axis=0))


def _positive(ranges: Array) -> Array:
    return np.where(ranges > 0, ranges, 1.0)
