"""Whatever comes in, nothing crashes or hangs, and what goes out is finite."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import Run, weave

from ukf_estimator import InputError, Scan, SensorPose, Settings, load_settings
from ukf_estimator.filters import FILTER_TYPES
from ukf_estimator.pipeline import MessagePipeline
from ukf_estimator.recordings.logs import read_log
from ukf_estimator.sensing.clouds import PackedCloud
from ukf_estimator.sensing.wire import parse_cloud
from ukf_estimator.settings.parameters import entries

NUMBERS = st.one_of(st.floats(), st.floats(-3, 3), st.sampled_from([0.0, 1e-300, 1e-4, 9e8, -9e8]))
STAMPS = st.one_of(st.integers(0, 3 * 10**9), st.integers(-(2**70), 2**70))
POSES = st.one_of(st.just(SensorPose()), st.builds(SensorPose, *[NUMBERS] * 5))


def scans(sensor, size):
    def build(stamp, rows, pose, with_covariances, with_scores):
        covariances = [[[a, b], [b, d]] for _, (a, b, d) in rows] if with_covariances else None
        return Scan(
            stamp,
            sensor,
            [row for row, _ in rows],
            pose,
            covariances,
            [a for _, (a, _, _) in rows] if with_scores else None,
        )

    rows = st.lists(st.tuples(st.tuples(*[NUMBERS] * size), st.tuples(*[NUMBERS] * 3)), max_size=3)
    return st.builds(build, STAMPS, rows, POSES, st.booleans(), st.booleans())


def assert_sound(reports):
    for report in reports:
        assert np.isfinite(report.nis).all()
        for target in report.tracks + [report.target] * bool(report.target):
            assert np.isfinite(target[2:11]).all()
            assert np.isfinite(target.covariance).all()
            assert min(target.x_std, target.y_std) > 0 <= target.speed


@settings(max_examples=300)
@given(
    st.lists(st.one_of(scans("lidar", 2), scans("radar", 2), scans("radar", 3)), max_size=25),
    st.sampled_from(["auto", "numpy"]),
    st.sampled_from([30, 1e12]),
)
def test_arbitrary_scans(items, backend, gate):
    assert_sound(Run(items, {"filter.backend": backend, "lidar.gate": gate, "radar.gate": gate}).reports)


EXTREMES = {
    entry.name: st.sampled_from(entry.declaration.limits)
    for entry in entries(Settings())
    if entry.name.endswith(("_std", "gate", "alpha", "beta", "kappa", "timeout", "density", "probability", "radius"))
}


@settings(max_examples=200)
@given(
    st.fixed_dictionaries({"filter.type": st.sampled_from(FILTER_TYPES)}, optional=EXTREMES), st.sampled_from([1, 20])
)
def test_every_valid_setting(overrides, stride):
    assert_sound(Run(weave(12)[::stride][:12], overrides | {"filter.particles": 100}).reports)


FIELDS = st.tuples(st.sampled_from(["x", "y", "z", "v", "vx", "vy"]), st.integers(0, 20), st.integers(0, 9))
LAYOUTS = st.one_of(st.just((("x", 0, 7), ("y", 4, 7), ("z", 8, 7), ("v", 12, 7))), st.lists(FIELDS).map(tuple))
SIZES = st.one_of(st.integers(0, 4), st.just(2**32 - 1))


@settings(max_examples=400)
@given(
    SIZES,
    SIZES,
    LAYOUTS,
    st.booleans(),
    st.sampled_from([0, 16, 32, 2**32 - 1]),
    SIZES,
    st.binary(min_size=256, max_size=256),
)
def test_arbitrary_clouds(height, width, layout, big_endian, step, row_step, payload):
    pipeline = MessagePipeline(load_settings())
    for name in ("lidar", "radar"):
        assert_sound(
            pipeline.receive(name, PackedCloud(0, "", height, width, layout, big_endian, step, row_step, payload), 0)
        )
        assert pipeline.tracker.health[name].received == 1


@given(st.binary(max_size=80), st.sampled_from([b"", b"\0\1\0\0" + bytes(8) + b"\1\0\0\0\0\0\0\0" + bytes(8)]))
def test_arbitrary_bytes_as_a_cloud(payload, start):
    with suppress(InputError):
        assert len(parse_cloud(start + payload).data) <= len(payload)


TEXTS = st.one_of(st.binary(max_size=200), st.text('LR 0123456789.,;e-+\t\n"#:[]{}&*!/', max_size=80).map(str.encode))


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "input"


@settings(max_examples=300)
@given(payload=TEXTS, start=st.sampled_from([b"", b"L 1 2 ", b"/**:\n ros__parameters:\n  sensors: "]))
def test_arbitrary_bytes_as_a_log_or_a_parameter_file(file, payload, start):
    file.write_bytes(start + payload)
    with suppress(InputError):
        assert all(np.isfinite(row.values).all() for row in read_log(file, None, []))
    with suppress(InputError):
        assert load_settings(file).sensors
