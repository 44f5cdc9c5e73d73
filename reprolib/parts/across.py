"""The benchmark's scores for whole trials, and the best known sets that they are shares of."""

from reprolib.papers._across.results import scores
from reprolib.problems._across.scoring import best_sets

__all__ = ["best_sets", "scores"]
