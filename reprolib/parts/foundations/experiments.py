"""The notebooks that come before the papers."""

from reprolib.limits import Level, Positive
from reprolib.trials.paper import NotebookSpec, Paper

PAPER = Paper(
    id="foundations",
    title="Foundations",
    ranges={
        "alpha": Level,
        "lengthscale": Positive,
        "noise": Positive,
        "reference_point": tuple[float, float],
    },
    notebooks=[
        NotebookSpec("01_gaussian_processes"),
        NotebookSpec("02_bayesian_optimisation"),
        NotebookSpec("03_pareto_fronts"),
        NotebookSpec("04_input_noise"),
    ],
)
