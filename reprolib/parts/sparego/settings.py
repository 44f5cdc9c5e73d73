"""The settings of ParEGO and sParEGO."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

from reprolib.limits import Positive, Probability
from reprolib.methods.method import Settings


@dataclass(frozen=True, kw_only=True)
class ChoiceSettings(Settings):
    """The settings of the final choice, with the paper's symbols.

    directions: n_d. confidence: c. delta: the neighbourhood's radius δ, divided by √d.
    form: whether to follow the authors' `code` or their `text`, where the two differ.
    """

    form: Literal["code", "text"] = "code"
    directions: Annotated[int, Field(gt=0, le=1000)] = 10
    confidence: Probability = 0.9
    delta: Positive = 0.1


@dataclass(frozen=True, kw_only=True)
class ParegoSettings(ChoiceSettings):
    """The settings of ParEGO.

    model_size: n_max, the most designs that a surrogate is fitted to.
    subset: how the half that follows the fittest is chosen, `random` or `aligned` (Algorithm 2).
    search: what maximises expected improvement, the authors' `acromuse` or our `thorough` search.
    """

    costly = ("model_size",)

    model_size: Annotated[int, Field(ge=2, le=2000)] = 50
    subset: Literal["random", "aligned"] = "aligned"
    search: Literal["acromuse", "thorough"] = "acromuse"


@dataclass(frozen=True, kw_only=True)
class SparegoSettings(ParegoSettings):
    """The settings of sParEGO's pairs of designs, with the paper's symbols.

    independent: n_indp / n_init. perturbation: δ_pert / δ.
    """

    independent: Annotated[float, Field(gt=0, le=0.5)] = 0.25
    perturbation: Annotated[float, Field(gt=0, le=1)] = 0.5
