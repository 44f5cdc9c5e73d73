"""Metrics, box partitions and the compiled arithmetic."""

from itertools import product

import numpy as np
import pytest

from reprolib import UsageError, metrics
from reprolib.parts import fastmath
from reprolib.parts.open_boxes import open_boxes, point_improvements


def test_metrics_by_hand():
    points = [[1, 4], [2, 2], [3, 3], [4, 1], [3, 3], [9, -1]]
    assert metrics.pareto_front(points).tolist() == [[1, 4], [3, 3], [4, 1], [9, -1]]
    assert metrics.hypervolume(points, [0, 0]) == 11
    assert metrics.hypervolume(points, [5, 5]) == metrics.hypervolume(np.empty((0, 2)), [0, 0]) == 0
    assert metrics.hypervolume([[2], [5]], [1]) == 4
    assert metrics.distances([[0, 0], [6, 9]], [[3, 4], [6, 8]]).tolist() == [5, 1]


@pytest.mark.parametrize("objectives", [1, 2, 3, 4])
def test_metrics_are_their_definitions(objectives):
    rng = np.random.default_rng(objectives)
    cells = np.array(list(product([1, 2, 3], repeat=objectives)))
    for count in rng.integers(0, 8, 60):
        points = rng.choice([-np.inf, 0, 1, 1, 2, 2, 3, 3, np.inf], (count, objectives))
        rows = np.unique(points, axis=0)
        front = [z.tolist() for z in rows if (rows >= z).all(axis=1).sum() == 1]
        assert metrics.pareto_front(points).tolist() == front
        endless = any(min(z) > 0 and max(z) == np.inf for z in front)
        volume = (points >= cells[:, None]).all(axis=2).any(axis=1).sum()
        assert metrics.hypervolume(points, [0] * objectives) == (np.inf if endless else volume)
        starts, ends = np.split(rng.normal(size=(7, objectives)), [count])
        nearest = np.linalg.norm(starts[:, None] - ends, axis=2).min(axis=1, initial=np.inf)
        np.testing.assert_allclose(metrics.distances(starts, ends), nearest)


def test_an_empty_list_is_no_points():
    assert (len(metrics.pareto_front([])), metrics.hypervolume([], [0, 0])) == (0, 0)
    assert metrics.distances([[1, 2]], []).tolist() == [np.inf]


@pytest.mark.parametrize(
    ("function", "arguments", "cause"),
    [
        (metrics.hypervolume, (np.ones((2, 3)), [0, 0]), r"shape \(n, 2\)"),
        (metrics.hypervolume, (np.ones(4), [0, 0]), "shape"),
        (metrics.hypervolume, ([[1, np.nan]], [0, 0]), "NaN"),
        (metrics.hypervolume, ([[1, 1]], [0, -np.inf]), "reference point"),
        (metrics.hypervolume, ([[1, 1]], 0), "reference point"),
        (metrics.pareto_front, ([[1, 1], [np.nan, 2]],), "NaN"),
        (metrics.pareto_front, ([1, 2, 3],), "shape"),
        (metrics.is_nondominated, (np.ones((3, 0)),), "shape"),
        (metrics.is_nondominated, ([[1, 2], [3]],), "rows of one length"),
        (metrics.distances, (np.ones((2, 3)), np.ones((2, 2))), "shape"),
        (metrics.distances, ([[np.inf]], [[1]]), "finite"),
        (metrics.distances, ([[1]], [[np.nan]]), "NaN"),
    ],
)
def test_metrics_name_bad_input(function, arguments, cause):
    with pytest.raises(UsageError, match=cause):
        function(*arguments)


@pytest.mark.parametrize("objectives", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("digits", [0, 6], ids=["ties", "no ties"])
def test_open_boxes_give_each_points_improvement(objectives, digits):
    rng, reference = np.random.default_rng(objectives), np.zeros(objectives)
    for count in (0, 1, 5, 40):
        front = rng.uniform(-1, 4, (count, objectives)).round(digits)
        points = rng.uniform(-1, 5, (20, objectives))
        before = metrics.hypervolume(front, reference)
        expected = [metrics.hypervolume([*front, y], reference) - before for y in points]
        found = point_improvements(points, *open_boxes(front, reference))
        np.testing.assert_allclose(found, expected, atol=1e-9)


def test_polynomial_exp_and_cos():
    x = np.random.default_rng(0).uniform(-290, 60, 2000)
    np.testing.assert_allclose([fastmath.exp(value) for value in x], np.exp(x), rtol=2e-15)
    cosines = [fastmath.cos_turns(value) for value in x]
    np.testing.assert_allclose(cosines, np.cos(2 * np.pi * x), atol=1e-10)
