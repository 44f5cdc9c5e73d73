"""Each model-based method still takes the first steps of one of its shipped trials."""

import numpy as np
import pytest

from reprolib import Trial, methods, paths, problems
from reprolib.trials.loop import observe

STEPS = 3
INCOMING = paths.ROOT / "incoming"
BENCHMARKS = ["daulton2022/gmm-multiplicative", "qing2023/braningmm", "zhou2026/mdtp3", "duro2019/p2"]
NO_MODEL = {"sobol", "random", "nsga2", "demo", "rdemo", "rdemo-wov", "ensga2"}
NOT_STORED = {"rmobo-ehvi-os"}  # rmobo-ehvi with another final choice, which that trial records too


def case(name, *values):
    needs_tensorflow = methods.find(name).framework == "tensorflow"
    return pytest.param(name, *values, marks=[pytest.mark.tensorflow] * needs_tensorflow, id=name)


def typical_gap(name):
    """How far the median step lands from the recorded one, as a share of the inputs' ranges.

    Another processor rounds differently, which can move a single step a long way.
    """
    folders = [root / folder / name for root in (INCOMING, paths.TRIALS) for folder in BENCHMARKS]
    files = (sorted(folder.glob("*_seed00.npz")) for folder in folders)
    trial = Trial.load(next(filter(None, files))[0])
    method = methods.create(name, problems.get(trial.problem), seed=trial.seed, **trial.settings)
    gaps = []
    for recorded in np.split(trial.X, np.cumsum(trial.step_evaluations)[:-1])[: 1 + STEPS]:
        gaps.append(np.abs((method.ask(trial.budget) - recorded) / method.problem.span).max())
        method.tell(recorded, *observe(method, recorded))
    assert gaps[0] < 1e-9
    return np.median(gaps[1:])


@pytest.mark.parametrize(
    "name", [case(name) for name in methods.names() if name not in NO_MODEL | NOT_STORED]
)
def test_a_method_repeats_its_shipped_steps(name):
    assert typical_gap(name) < 1e-3


@pytest.mark.parametrize(
    ("name", "constant", "value"),
    [
        case("mars-nei", "reprolib.parts.gp.LENGTHSCALE_PRIOR", (3.0, 12.0)),
        case("rmobo-ehvi", "reprolib.parts.rmobo.nominal_gp._LENGTHSCALE_LIMITS", (0.4, 100)),
        case("vrbo", "reprolib.parts.vrbo.nominal_gp.NOISE_FLOOR", 0.3),
    ],
)
def test_a_changed_method_does_not(name, constant, value, monkeypatch):
    monkeypatch.setattr(constant, value)
    assert typical_gap(name) > 1e-3
