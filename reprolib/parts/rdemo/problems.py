"""The test problem of Goulart et al. (2017), Eqs. 11 and 12, after Deb and Gupta. All minimised."""

from reprolib.parts.rdemo.landscape import Landscape
from reprolib.parts.rdemo.scoring import as_problem

LANDSCAPES = {"beta1": Landscape(beta=1.0), "beta10": Landscape(beta=10.0)}
PROBLEMS = [as_problem(landscape) for landscape in LANDSCAPES.values()]
