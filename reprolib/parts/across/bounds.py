"""What both the benchmark's problems and its list of trials need to know."""

from typing import NamedTuple

INITIAL_SIZE = 10
CONSTRAINED = ("osy",)


class Bounds(NamedTuple):
    """For each objective, the largest spread and the largest loss that a design may have."""

    max_sd: tuple[float, ...]
    max_loss: tuple[float, ...]


BENCHMARK_BOUNDS = {
    "braningmm": Bounds((0.45, 0.21), (2.2, 0.99)),
    "forrester": Bounds((0.24, 5.0), (1.3, 26.0)),
    "kursawe": Bounds((0.75, 1.6), (2.3, 5.1)),
    "gmm-pair": Bounds((0.084, 0.084), (0.32, 0.32)),
    "dtlz2": Bounds((0.076,) * 3, (0.16,) * 3),
    "penicillin": Bounds((1.9, 7.0, 37.0), (12.0, 42.0, 220.0)),
    "osy": Bounds((19.0, 2.5), (42.0, 5.5)),
}

# Here max_sd is a tenth of each objective's range, and max_loss three times that.
PRACTICE_BOUNDS = {
    "gmm": Bounds((0.07, 0.07), (0.21, 0.21)),
    "mdtp3": Bounds((0.1, 0.23), (0.3, 0.69)),
    "vlmop2": Bounds((0.1, 0.1), (0.3, 0.3)),
}
