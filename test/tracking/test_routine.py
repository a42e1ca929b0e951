"""The routine step gives what the general one does, or stands aside."""

import numpy as np
import pytest
from support import Run, shifted, weave

from ukf_estimator.tracking import rows
from ukf_estimator.tracking import tracker as tracker_module
from ukf_estimator.tracking.routine import advance_routinely
from ukf_estimator.tracking.scene import advance
from ukf_estimator.tracking.core.tables import TRACK


def assert_same(step, expected):
    for name in TRACK.names:
        ours, theirs = step.scene.tracks[name], expected.scene.tracks[name]
        assert np.allclose(ours, theirs, 1e-9, 1e-9) if ours.dtype.kind in "fc" else (ours == theirs).all(), name
    assert np.allclose(step.scene.beliefs, expected.scene.beliefs, 1e-9, 1e-9)
    assert (step.scene.stamp, step.scene.sensors) == (expected.scene.stamp, expected.scene.sensors)
    assert (step.merged, step.unborn, step.repairs) == (expected.merged, expected.unborn, expected.repairs)
    assert step.clutter == expected.clutter


def creeping(seed):
    """At the edge of what counts as moving."""
    random, speed = np.random.default_rng(seed), 0.1 * seed
    return [
        row._replace(values=random.normal([5 + speed * k / 20, 3], 0.15).tolist())
        for k, row in enumerate(weave(10, seed, "L"))
    ]


def disturbed(seed):
    """With outliers, wrong Dopplers, late rows and gaps."""
    random, result = np.random.default_rng(seed), []
    for row in weave(10, seed):
        fault = random.integers(40)
        if fault == 0 and row.kind == "radar":
            result.append(row._replace(values=[*row.values[:2], row.values[2] + random.normal(0, 6)]))
        elif fault < 36:
            result.append(shifted(row, -0.12 * (fault == 1), random.normal(0, 2) * (fault == 2)))
    return result


@pytest.mark.parametrize(
    ("scenario", "overrides"),
    [
        *[(creeping(seed), {}) for seed in (0, 2, 6)],
        *[(disturbed(seed), {"tracks.timeout": 0.5}) for seed in range(3)],
        (weave(5), {"filter.backend": "numpy"}),
        (weave(5), {"filter.type": "sr_ukf", "maneuver.enabled": False}),
        (weave(5), {"radar.max_doppler": 2.0, "lidar.max_range": 8.0}),
        (weave(5), {"radar.refines_only": True, "tracks.confirm_evidence": 9.0}),
        (weave(5), {"process_noise.acceleration_std": 2.0, "lidar.gate": 4.0}),
    ],
)
def test_it_agrees_with_the_general_step(scenario, overrides, monkeypatch):
    routine = []

    def checked(*inputs):
        if step := advance_routinely(*inputs):
            assert_same(step, advance(*inputs))
            routine.append(step)
        return step

    monkeypatch.setattr(tracker_module, "advance_routinely", checked)
    Run(scenario, overrides)
    assert len(routine) > 10


def test_a_row_has_every_column_and_writes_through_to_its_table():
    table = np.zeros(2, TRACK)
    table["velocity"], table["class_name"], table["confirmed"] = [1j, 2 - 3j], b"car", [False, True]
    _, row = rows.rows_of(table)
    assert all(hasattr(row, name) for name in TRACK.names)
    assert (row.velocity, row.mean[3], row.class_name, row.confirmed) == (2 - 3j, -3, b"car", True)
    row.position = 4 + 5j
    assert rows.table_around(row)["mean"][0, :2].tolist() == [4, 5]
    assert not table["position"].any()
