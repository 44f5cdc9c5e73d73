"""The next designs to run. They follow from the study, the runs and the seed alone."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr

from reprolib import methods
from reprolib.arrays import Array
from reprolib.errors import UsageError
from reprolib.methods.method import Method, Value
from reprolib.numerics.sampling import sobol
from reprolib.study import apart, mars
from reprolib.study.failures import Failures
from reprolib.study.mars import MOST_PENDING, SAME
from reprolib.study.model import Model, learn_failures, outline
from reprolib.study.notes import about_model
from reprolib.study.runs import Runs, distinct
from reprolib.study.spec import MOST_DESIGNS
from reprolib.study.suspects import screened

LARGEST_BATCH = 50
_REPEATS = "Too few untried designs are left, so some of these are repeats."


def suggest(runs: Runs, count: int, seed: int, *, attended: bool = True) -> tuple[Array, list[str]]:
    """`count` designs to run next, in the inputs' own units, and notes. r-DEMO may give fewer.

    A surprisingly good run is repeated first.
    attended: whether a person reads the notes. If not, no time is spent on them, and every
        suspect result is checked by a repeat.
    """
    study = runs.study
    if count > MOST_DESIGNS:
        raise UsageError(f"A study takes at most {MOST_DESIGNS:,} runs, so {count:,} is too many.")
    outline(study)
    if is_guided(runs):
        if count > LARGEST_BATCH and study.method != "rdemo":
            raise UsageError(f"{study.method} suggests at most {LARGEST_BATCH} designs at a time.")
        model = screened(runs, seed) if attended or study.method != "rdemo" else Model(runs, seed)
        notes = model.runs.notes() + about_model(model) if attended else []
        repeats = _to_repeat(model.runs, attended)[:count]
        if len(repeats) == count:
            return repeats, notes
        if len(repeats):
            waiting = runs.with_pending(repeats)
            rest, _ = suggest(waiting, count - len(repeats), seed, attended=attended)
            return np.vstack([repeats, rest]), notes
        # r-DEMO is replayed from its start, so it must see the same results, suspect ones included.
        U = _guided(Model(runs, seed) if study.method == "rdemo" else model, count, notes)
    else:
        need = f"{study.initial_size} designs have results"
        if runs.designs >= study.initial_size and runs.unmeasured:
            need = f"'{runs.unmeasured[0]}' has results at two designs"
        notes = runs.notes() if attended else []
        notes.append(f"Designs are spread evenly over the bounds until {need}.")
        U = _space_filling(runs, runs.U, count, seed, learn_failures(runs))
    X = runs.space.rounded(runs.space.from_unit(U))
    new = distinct(np.vstack([runs.X, X]))[0][len(distinct(runs.X)[0]) :]
    if len(new) == len(X):
        return X, notes
    if not runs.pending.any():
        return X, [*notes, _REPEATS]
    # The user may have listed every allowed design as pending. Suggest those before any repeat.
    finished = Runs.of(study, runs.table[~runs.pending]).with_pending(new)
    more, remarks = suggest(finished, len(X) - len(new), seed, attended=attended)
    notes.append("No other design is left, so those that are listed as pending count as untried.")
    return np.vstack([new, more]), notes + [note for note in remarks if note == _REPEATS]


def _to_repeat(runs: Runs, attended: bool) -> Array:
    """The designs of doubtful results that are allowed, and that nobody has begun to repeat."""
    doubtful = runs.unconfirmed if attended else runs.suspects
    rows = [suspect.run for suspect in doubtful if len(runs.repeats(suspect.run)) == 0]
    allowed, alike = runs.space.nearest(runs.X[rows])
    # A repeat must keep every digit of its design, to be known as one.
    exact = np.equal(allowed, runs.X[rows]).all(axis=1, keepdims=True)
    return distinct(np.where(exact, allowed, runs.space.rounded(allowed))[alike])[0]


def is_guided(runs: Runs) -> bool:
    """Whether there are enough results for the study's method to choose the next designs."""
    size = runs.study.initial_size
    if runs.study.method == "rdemo" and np.isfinite(runs.values).all(axis=1).sum() < size:
        return False
    return runs.designs >= size and not runs.unmeasured


def _guided(model: Model, count: int, notes: list[str]) -> Array:
    method = model.study.method
    if not model.feasible.any():
        notes.append("These designs are the likeliest to meet the constraints.")
        return _likeliest_feasible(model, count)
    if method == "rmobo-ehvi":
        return apart.call(_searched, model, count)
    if method == "rdemo" and model.objectives[0].name not in model.flat:
        return _replay_rdemo(model, count, notes)
    return _searched(model, count)


def _searched(model: Model, count: int) -> Array:
    """The method's proposals that are new and worth trying, and evenly spread ones for the rest."""
    runs, failures = model.runs, model.failures
    taken = runs.U
    if model.objectives[0].name not in model.flat:
        is_mars = model.study.method == "mars-nei"
        proposals = mars.proposals(model) if is_mars else _proposals(model, count)
        for design in islice(proposals, 2 * count + 3):
            points = runs.space.features(runs.space.from_unit(design[None]))
            if _is_new(design, taken) and (failures is None or failures.worth_trying(points)[0]):
                taken = np.vstack([taken, design])
            if len(taken) == len(runs.U) + count:
                return taken[-count:]
    rest = _space_filling(runs, taken, len(runs.U) + count - len(taken), model.seed, failures)
    return np.vstack([taken, rest])[-count:]


def _is_new(design: Array, taken: Array) -> bool:
    return bool((np.abs(taken - design).max(axis=1) > SAME).all())


def _space_filling(
    runs: Runs, taken: Array, count: int, seed: int, failures: Failures | None
) -> Array:
    """Evenly spread designs: the next points of the seed's Sobol sequence that are new and safe.

    Meeting sums makes those points uneven, so then each design is the farthest from those before.
    """
    space = runs.space
    pool = sobol(len(taken) + 2 * count + 1024, len(space.inputs), seed)[len(taken) :]
    # Powers from 1 to 4 also give blends in which a few ingredients dominate, or the total is small.
    pool[:, space.summed] **= 1 + np.arange(len(pool))[:, None] % 4
    X = space.from_unit(pool)
    pool, points = space.to_unit(X), space.features(X)
    # The cheapest wins. A candidate costs 1 for each time it was taken, plus 0.5 if likely to fail.
    costs = KDTree(taken).query_ball_point(pool, 2 * SAME, p=np.inf, return_length=True).astype(float)
    if failures is not None:
        costs[~failures.worth_trying(points)] += 0.5
    gaps = KDTree(space.features(space.from_unit(taken))).query(points)[0].clip(0, 10)
    chosen = []
    for _ in range(count):
        best = (costs - 0.04 * gaps if space.sums else costs).argmin()
        chosen.append(best)
        reach = SAME if space.levels.any() else 0
        costs[np.abs(pool - pool[best]).max(axis=1) <= reach] += 1
        gaps = np.minimum(gaps, np.linalg.norm(points - points[best], axis=1))
    return pool[chosen]


def _likeliest_feasible(model: Model, count: int) -> Array:
    """The designs that are likeliest to meet the constraints.

    They are suggested until one run does. Before that, every design promises the same improvement.
    """
    taken = model.runs.U
    space = model.space
    pool = sobol(2048, len(space.inputs), np.random.default_rng([model.seed, len(taken)]))
    X = space.from_unit(1.1 * pool - 0.05)
    pool, points = space.to_unit(X), space.features(X)
    chances = np.zeros(len(X))
    for slack in model.slacks:
        mean, sd = model.fits[slack.name].best.predict(points)
        chances += log_ndtr(np.sign(slack.unit) * (mean - slack.zero) / sd)
    hopeful = np.ones(len(X), bool) if model.failures is None else model.failures.worth_trying(points)
    for _ in range(count):
        gaps = KDTree(taken).query(pool, p=np.inf)[0]
        # The factor keeps a batch apart, and away from runs that are under way or failed.
        scores = chances + np.log(-np.expm1(-((np.maximum(gaps, SAME) / 0.15) ** 2)))
        # Being new counts most, then being likely to work, and then the score.
        best = np.lexsort([scores, hopeful, gaps > 2 * SAME])[-1]
        taken = np.vstack([taken, pool[best]])
    return taken[-count:]


def _create(model: Model) -> Method:
    """Create RMOBO-IU, VRBO or sParEGO, and `tell` it the runs, with their results as gains."""
    name = model.study.method
    problem = model.problem
    runs = model.runs
    rows = model.fitted
    settings: dict[str, Value] = {}
    if name == "rmobo-ehvi":
        # It does not learn the noise of measurements, and a lab cannot work outside its bounds.
        noise = max(fit.best.noise for fit in model.fits.values())
        settings = {"noise_variance": noise, "leave_bounds": False}
    elif name == "vrbo":
        settings = {"p_v_each": ",".join(map(str, model.judge.max_sd))}
        # The authors' search stops once it stalls, but a user may always ask for more designs.
        settings |= {"refined": True, "patience": 0, "tolerance": 0.01}
    else:
        # sParEGO judges the noise from a design's neighbours. Set their radius to two noise sds.
        deviations = problem.noise.sample(256, 0).std(axis=0) / problem.span
        delta = float(np.clip(2 * np.sqrt((deviations**2).mean()), 0.02, 0.5))
        settings = {"confidence": model.study.alpha, "delta": delta}
        rows = np.arange(len(model.X))
        # The authors' code measures distance in the inputs' own units, which a user may change.
        settings |= {"form": "text", "search": "thorough", "independent": 0.5}
    # These methods need every result. GPs fill the gaps, and failed designs get the worst gains.
    X = model.X[rows]
    gains = np.where(
        np.isnan(model.gains[rows]), model.gains_of(model.expected(X)), model.gains[rows]
    )
    if model.failures is not None:
        failed = distinct(runs.X[runs.failed])[0][-MOST_PENDING:]
        failed = failed[~model.failures.worth_trying(model.space.features(failed))]
        X = np.vstack([failed, X])
        gains = np.vstack([np.tile(gains.min(axis=0), (len(failed), 1)), gains])
    search = methods.create(name, problem, seed=model.seed, **settings)
    search.tell(X - model.space.low, gains)
    # This count seeds each step, so it must be of all runs, even if the method was told only some.
    search.evaluations = int(runs.done.sum())
    return search


def _proposals(model: Model, count: int) -> Iterator[Array]:
    """The next designs of RMOBO-IU, VRBO or sParEGO, in the unit cube, for as long as it has any."""
    search = _create(model)
    runs = model.runs
    span = model.space.span
    waiting = (runs.pending | runs.failed) & ~runs.done
    if model.study.method == "sparego":
        # sParEGO adds a design next to its latest pending one, so drop old and failed ones.
        waiting[: np.flatnonzero(runs.done)[-1]] = False
        waiting &= runs.pending
    search.pending = runs.U[waiting][-MOST_PENDING:].clip(0, 1) * span
    while len(batch := search.ask(max(count, 1))):
        search.pending = np.vstack([search.pending, batch])
        count -= len(batch)
        yield from np.clip(batch / span, 0, 1)


def _replay_rdemo(model: Model, count: int, notes: list[str]) -> Array:
    """Run r-DEMO from its start, answering from the runs, until it asks for something new."""
    runs = model.runs
    problem = model.outline
    size = model.study.initial_size
    objectives = model.study.objectives
    bounds = ",".join(str(model.max_loss(objective)) for objective in objectives)
    search = methods.create(
        "rdemo", problem, seed=model.seed, form="text", absolute=True, eta_each=bounds, clip=True
    )
    whole = np.isfinite(runs.values).all(axis=1)
    known = np.vstack([runs.U[whole], runs.U[~whole]])
    Y = problem.sign * np.column_stack([o.merit(runs.column(o.name)[whole]) for o in objectives])
    search.tell(known[:size] * problem.span, Y[:size])
    for _ in range(2 * len(known)):
        plan = search.ask()
        # The first match, unlike the nearest, stays the same when more runs are added.
        matches = cdist(plan / problem.span, known, "chebyshev") <= SAME
        rows = matches.argmax(axis=1)
        new = plan[~matches.any(axis=1)] / problem.span
        if len(new):
            chosen = new[:1]
            for design in new:
                if len(chosen) < count and _is_new(design, chosen):
                    chosen = np.vstack([chosen, design])
            if len(chosen) < count:
                notes.append(f"r-DEMO needs the results of these {len(chosen)} before it can go on.")
            return chosen
        answered = rows < len(Y)
        search.pending = np.vstack([search.pending, plan[~answered]])
        if answered.any():
            search.tell(plan[answered], Y[rows[answered]])
    notes.append("r-DEMO has converged, so these designs are spread evenly.")
    return _space_filling(runs, runs.U, count, model.seed, model.failures)
