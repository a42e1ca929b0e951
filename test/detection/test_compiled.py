"""The compiled forms of detection's steps give what the NumPy ones do."""

import numpy as np
import pytest

from ukf_estimator.detection.box_fitting.boxes import side_gaps
from ukf_estimator.detection.clustering.euclidean import cluster, pool
from ukf_estimator.detection.free_space.range_image import rings_around
from ukf_estimator.detection.preprocessing.beams import COLUMNS, Beams
from ukf_estimator.detection.segmentation.airborne import neighbours
from ukf_estimator.detection.segmentation.ground import SECTORS, lowest_in_cells
from ukf_estimator.detection.segmentation.range_noise import RangeNoise

pytest.importorskip("numba")
pytestmark = pytest.mark.parametrize("seed", range(3))


def assert_alike(step, *arguments):
    np.testing.assert_equal(step(*arguments, backend="numba"), step(*arguments, backend="numpy"))


def test_pooling_and_clustering(seed):
    points = np.random.default_rng(seed).uniform(-12, 12, (3, 3000))
    assert_alike(pool, points, 2.0)
    assert_alike(cluster, points, 1.3)


@pytest.mark.parametrize("filled", [0.0, 0.05, 0.7])
def test_range_images(seed, filled):
    random, shape = np.random.default_rng(seed), (1 + 10 * seed, COLUMNS)
    image = np.where(random.random(shape) < filled, random.uniform(9, 10, shape), np.inf).astype(np.float32)
    assert_alike(rings_around, image)
    assert_alike(neighbours, image, RangeNoise())
    assert_alike(neighbours, image, RangeNoise(growth=0.002, reach=9.5))


def test_beams(seed):
    points = np.random.default_rng(seed).uniform(-50, 50, (3, 30_000)).astype(np.float32)
    points[0, :10] = points[1, 5:15] = 0.0
    assert_alike(Beams.of, points)


def test_the_sides_of_boxes(seed):
    random = np.random.default_rng(seed)
    samples = random.normal(0, 1, (40, 24)) + 1j * random.normal(0, 0.4, (40, 24))
    assert_alike(side_gaps, samples, random.uniform(-4, 4, (40, 9)), random.uniform(0.2, 0.6, 40))


def test_the_polar_grid(seed):
    random = np.random.default_rng(seed)
    z = np.where(random.random(3000) < 0.1, np.inf, random.uniform(-2, 1, 3000)).astype(np.float32)
    assert_alike(lowest_in_cells, z, random.integers(0, 8 * SECTORS, 3000), 8)
