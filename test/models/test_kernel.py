"""The compiled kernel against NumPy."""

import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support import Run, weave

from ukf_estimator import InputError, Scan, SensorPose, Tracker, load_settings
from ukf_estimator.models import layout as at
from ukf_estimator.rows import as_array, blank, columns, numbers, stack
from ukf_estimator.tracking.filtering.compiled import CompiledEngine
from ukf_estimator.tracking.filtering.engine import PLAIN_DYNAMICS, Engine
from ukf_estimator.tracking.sensor_models import Observer
from ukf_estimator.tracking.tables.detections import Pair
from ukf_estimator.tracking.tables.track import Track

pytest.importorskip("numba")


def one_step(engine, beliefs, gap, observation, dynamics):
    tracks, pairs = blank(1, Track), blank(1, Pair)
    columns(tracks).motion.dynamics[:], as_array(pairs)["adapted"] = dynamics, observation.detections
    fused = engine.update(engine.predict(tracks, beliefs, round(gap * 1e9)), pairs, observation.model)
    return columns(tracks).state.numbers, fused, columns(pairs).state.numbers


def observe(scan, sensor):
    return Observer(sensor).observe(scan)


@given(
    seed=st.integers(0, 10**6),
    modes=st.booleans(),
    kind=st.sampled_from(["lidar", "radar", "no Doppler"]),
    gap=st.sampled_from([0.0, 1e-9, 1e-3, 0.05, 0.3, 2.0]),
    yaw_rate=st.sampled_from([0.0, 1e-12, 1e-4, 0.5, -4.9, 30.0]),
    place=st.sampled_from([(0.0, 0.0), (0.01, 0.0), (-10.0, 1e-9), (-10.0, -0.01), (300.0, 400.0)]),
    speed=st.sampled_from([0.0, 0.1, 30.0]),
    blur=st.sampled_from([0.01, 0.3, 3.0]),
)
def test_one_step_agrees(seed, modes, kind, gap, yaw_rate, place, speed, blur):
    random, settings = np.random.default_rng(seed), load_settings(None, {"maneuver.enabled": modes})
    beliefs = np.zeros((1, 1 + 2 * modes, at.MODE_WIDTH))
    for mode, share in zip(beliefs[0], random.dirichlet(np.ones(1 + 2 * modes)), strict=True):
        root = blur * (np.eye(5) + random.normal(0, 0.2, (5, 5)))
        mode[:] = [share, *place, *random.normal(0, speed, 2), yaw_rate, *(root @ root.T).flat]
    name, seen = "lidar" if kind == "lidar" else "radar", random.normal(place, 0.2)
    values = seen if kind == "lidar" else [np.hypot(*seen), np.arctan2(seen[1], seen[0]), 1.0][: 2 + (kind == "radar")]
    observation = observe(Scan(0, name, [values], SensorPose(0.003, 0.001, 0, 2, -1)), settings.sensor[name])
    dynamics = [*random.uniform(0.1, 10, 3), random.normal(0, 3), 1, random.integers(2), random.uniform(0, 4)]
    results = [one_step(kind(settings), beliefs, gap, observation, dynamics) for kind in (Engine, CompiledEngine)]
    for plain, compiled in zip(*results, strict=True):
        assert_allclose(compiled, plain, rtol=1e-9, atol=1e-9)


def test_both_repair_a_broken_covariance_alike_and_count_it():
    settings, covariance = load_settings(None, {"maneuver.enabled": False}), np.eye(5)
    covariance[0, 1] = covariance[1, 0] = 1.05
    beliefs = np.array([[[1, 5, 5, 1, 0, 0, *covariance.flat]]])
    observation = observe(Scan(0, "lidar", [(5, 5)]), settings.sensor["lidar"])
    plain, compiled = (
        one_step(kind(settings), beliefs, 0.1, observation, PLAIN_DYNAMICS)[2] for kind in (Engine, CompiledEngine)
    )
    assert_allclose(compiled, plain, atol=1e-9)
    assert plain[0, at.REPAIRS] == 1


def test_whole_runs_agree():
    plain, compiled = (Run(weave(), {"filter.backend": name}) for name in ("numpy", "numba"))
    assert (plain.tracker.engine.backend, compiled.tracker.engine.backend) == ("numpy", "numba")
    assert_allclose([t[1:11] for t in compiled.targets], [t[1:11] for t in plain.targets], atol=1e-9)


def test_a_sequence_passes_over_what_its_gate_refuses():
    settings, rows = load_settings(), weave(3, pattern="L")
    observations = [observe(Scan(0, "lidar", [row.values]), settings.sensor["lidar"]) for row in rows]
    table, sources = stack(*(one.detections for one in observations)), [one.model for one in observations]
    columns(table).values[30, 0] += 50
    belief = Engine(settings).start(blank(1, Track), table[:1])
    sequence = belief, np.full(59, 0.05), sources[1:], table[1:], np.full(59, 25.0)
    plain, compiled = (numbers(kind(settings).run(*sequence)) for kind in (Engine, CompiledEngine))
    assert_allclose(compiled, plain, rtol=1e-9, atol=1e-9)
    assert np.flatnonzero(plain[:, at.NIS] > 25).tolist() == [29]


def test_asking_for_a_kernel_that_does_not_apply_is_refused():
    with pytest.raises(InputError, match=r"filter\.type ukf"):
        Tracker(load_settings(None, {"filter.backend": "numba", "filter.type": "ekf"}))


@pytest.mark.parametrize(
    ("setup", "backend"),
    [
        ("import sys; sys.modules['numba'] = None", "numpy"),
        ("import numba.core.caching as c; c.CacheImpl._locator_classes = []", "numba"),  # nowhere to cache
    ],
)
def test_a_lesser_install_still_tracks(setup, backend):
    program = f"{setup}\nfrom ukf_estimator import *\nt = Tracker()\n" + (
        "print(t.engine.backend, [t.process(Scan(k, 'lidar', [(1, 2)]))[0].fused for k in (0, 1)])"
    )
    result = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, timeout=200, env=os.environ
    )
    assert result.stdout.strip() == f"{backend} [True, True]", result.stderr
