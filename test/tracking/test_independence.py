"""What happens elsewhere, or happened earlier, does not spoil tracking here and now. For every kind of sensor."""

import numpy as np
import pytest
from support import SECOND

from ukf_estimator import Scan, SensorPose, Tracker, load_settings
from ukf_estimator.pipeline import MessagePipeline
from ukf_estimator.rows import as_bytes
from ukf_estimator.sensing.returns import Returns
from ukf_estimator.tracking.sensor_models import SENSOR_MODELS

KINDS = ["points", "scores", "boxes", "radar", "bearings", "returns", "raw"]
CAR = (4.4, 1.8, 1.5)


def cars(time, centre):
    """Three that circle round a place. Returns their places and velocities, as x + iy."""
    turn = np.exp(1j * (0.4 * time + np.array([0.0, 2.0, 4.0])))
    return centre + 15 * turn, 6j * turn


def scan_of(kind, name, stamp, places, velocities, random, noise=1.0, score=0.8, pose=SensorPose()):  # noqa: B008
    """As a sensor of this kind reports objects that lie at these places from it."""
    count = len(places)
    if kind in ("radar", "bearings", "returns"):
        if kind == "returns":
            places, velocities = (
                places.repeat(4) + random.normal(0, 0.4, (4 * count, 2)) @ [1, 1j],
                velocities.repeat(4),
            )
        values = np.column_stack([abs(places), np.angle(places), (velocities * places.conj()).real / abs(places)])
        values = random.normal(values, noise * np.array([0.2, 0.01, 0.2]))
        return Scan(stamp, name, values[:, : 2 if kind == "bearings" else 3], pose)
    scan = Scan(stamp, name, random.normal(np.column_stack([places.real, places.imag]), 0.12 * noise), pose)
    if kind != "points":
        scan = scan._replace(scores=random.uniform(score - 0.1, score + 0.1, count).tolist())
    if kind == "boxes":
        scan = scan._replace(boxes=[(*CAR, yaw) for yaw in np.angle(velocities)], classes=["car"] * count)
    return scan


class Sensors:
    """A pipeline with sensors of these kinds, by name. A raw lidar's scans go through detection."""

    def __init__(self, kinds, overrides=None):
        types = {f"{name}.type": "radar" if kind in KINDS[3:6] else "lidar" for name, kind in kinds.items()}
        self.kinds = kinds
        self.pipeline = MessagePipeline(load_settings(None, {"sensors": list(kinds), **types, **(overrides or {})}))

    def see(self, name, time, places, velocities, random, **options):
        stamp = round(time * SECOND)
        if self.kinds[name] == "raw":
            return self.pipeline.submit(name, sweep_of(stamp, places, random, options.get("noise", 1.0)), stamp)
        return self.pipeline.take(scan_of(self.kinds[name], name, stamp, places, velocities, random, **options), stamp)


def sweep_of(stamp, places, random, noise):
    """Of a 2-D laser in a round yard, among round objects."""
    rays = np.exp(1j * np.linspace(-np.pi, np.pi, 1440, endpoint=False))
    local = places[:, None] * rays.conj()
    is_hit = (abs(local.imag) < 0.4) & (local.real > 0)
    ranges = np.where(is_hit, local.real - np.sqrt(abs(0.16 - local.imag**2)), 50.0).min(axis=0, initial=50.0)
    points = random.normal(ranges, 0.01 * noise) * rays
    return Returns(stamp, "", np.array([points.real, points.imag, 0 * points.real]))


def junk(random, count, centre=0j, size=40):
    return centre + random.uniform(-size, size, (count, 2)) @ [1, 1j], random.normal(0, 6, (count, 2)) @ [1, 1j]


@pytest.mark.parametrize("other", KINDS)
@pytest.mark.parametrize("kind", KINDS[:-1])
def test_a_sensor_that_cannot_see_an_object_changes_nothing_about_it(kind, other):
    def tracks(has_other):
        seed = [KINDS.index(kind), KINDS.index(other)]
        own, theirs, found = np.random.default_rng(seed), np.random.default_rng([*seed, 1]), []
        sensors = Sensors({"near": other, "far": kind}, {"near.max_range": 60, "far.min_range": 100})
        for time in np.arange(40) / 10:
            if has_other:
                sensors.see("near", time, *map(np.append, cars(time, 0j), junk(theirs, 3)), theirs)
            (report,) = sensors.see("far", time + 0.05, *cars(time, 130 + 20j), own)
            found.append(sorted((*one[2:11], one.existence) for one in report.tracks if one.x > 100))
        return found

    alone, beside = tracks(False), tracks(True)
    assert len(alone[-1]) == 3
    assert list(map(len, beside)) == list(map(len, alone))
    np.testing.assert_allclose(np.concatenate(beside[10:]), np.concatenate(alone[10:]), atol=1e-6)


def spoil(sensors, how, seconds, random):
    for time in np.arange(-seconds, 0, 0.1) + 100 if how != "silence" else [100 - seconds]:
        if how == "clutter":
            sensors.see("one", time, *junk(random, 12, 20), random, score=0.35)
        elif how == "garbage":  # objects that jump about, with scores that mean nothing
            objects = map(np.append, cars(time, 20), junk(random, random.integers(8), 20))
            sensors.see("one", time, *objects, random, noise=15, score=random.uniform(0.1, 0.9))
        else:
            sensors.see("one", time, *junk(random, 0), random)


@pytest.mark.parametrize("how", ["silence", "emptiness", "clutter", "garbage"])
@pytest.mark.parametrize("kind", KINDS)
def test_ten_seconds_after_anything_tracking_is_as_good_as_from_a_fresh_start(kind, how):
    def figures(is_spoilt):
        seed = [KINDS.index(kind), len(how)]
        sensors, random, errors, extra = Sensors({"one": kind}), np.random.default_rng(seed), [], []
        if is_spoilt:
            spoil(sensors, how, 30, np.random.default_rng([*seed, 1]))
        for time in np.arange(150) / 10:
            places, velocities = cars(time, 20)
            (report,) = sensors.see("one", 100 + time, places, velocities, random)
            found = np.array([complex(one.x, one.y) for one in report.tracks if one.moving])
            errors.append(abs(places[:, None] - found).min(axis=1, initial=3.0))
            extra.append(len(found) - np.count_nonzero(errors[-1] < 3))
        return np.sqrt(np.mean(np.square(errors[100:]))), np.mean(extra[100:])

    (fresh, fresh_extra), (error, extra) = figures(False), figures(True)
    assert fresh < 2
    assert error < 1.15 * fresh + 0.02
    assert extra < fresh_extra + 0.1


@pytest.mark.parametrize("kind", KINDS)
def test_a_sensor_model_writes_to_no_track(kind, monkeypatch):
    calls = []

    def guarded(method):
        def call(context, *arguments):
            before = as_bytes(context.tracks).tobytes()
            result = method(context, *arguments)
            calls.append(as_bytes(context.tracks).tobytes() == before)
            return result

        return call

    for model in SENSOR_MODELS:
        for name in ("prepare", "calibrate", "pair", "births", "evidence"):
            monkeypatch.setattr(model, name, guarded(getattr(model, name)))
    sensors, random = Sensors({"one": kind, "two": "returns"}), np.random.default_rng(0)
    for time in np.arange(15) / 10:
        for name in sensors.kinds:
            sensors.see(name, time, *map(np.append, cars(time, 20), junk(random, 2)), random)
    assert len(calls) > 100
    assert all(calls)


def test_a_second_detector_that_misses_walkers_does_not_erase_them():
    tracker, random, counts = (
        Tracker(load_settings(None, {"sensors": ["lidar", "camera"]})),
        np.random.default_rng(0),
        [],
    )
    for k in range(100):
        car, walker = random.normal([(10 + 0.5 * k, 4), (15, 0.12 * k - 9)], 0.05)
        boxes, classes = [(*CAR, 0), (0.6, 0.6, 1.7, 1.6)], ["car", "pedestrian"]
        tracker.process(Scan(k * SECOND // 10, "lidar", [car, walker], scores=[0.8, 0.7], boxes=boxes, classes=classes))
        scan = Scan(k * SECOND // 10 + 1, "camera", [car], scores=[0.8], boxes=boxes[:1], classes=classes[:1])
        counts.append(len(tracker.process(scan)[0].tracks))
    assert set(counts[5:]) == {2}


@pytest.mark.parametrize("seed", range(3))
def test_a_detector_that_puts_everything_too_far_shares_the_first_ones_tracks(seed):
    sensors, random, ids = Sensors({"lidar": "boxes", "camera": "boxes"}), np.random.default_rng(seed), set()
    for time in np.arange(60) / 10:
        places, velocities = cars(time, 60)
        sensors.see("lidar", time, places, velocities, random)
        (report,) = sensors.see("camera", time + 0.001, 1.05 * places, velocities, random)
        ids |= {one.track_id for one in report.tracks}
    assert len(ids) == 3
    assert max(min(abs(places - complex(one.x, one.y))) for one in report.tracks) < 0.4


def test_a_car_is_reported_at_once_after_minutes_of_faint_false_boxes():
    sensors, random = Sensors({"one": "boxes"}), np.random.default_rng(0)
    for time in np.arange(1200) / 10:
        sensors.see("one", time, *junk(random, 5), random, score=0.4)
    for time in np.arange(5) / 10:
        (report,) = sensors.see("one", 120 + time, *cars(time, 0j), random, score=0.75)
    assert len(report.tracks) == 3


def test_a_radars_double_return_is_forgotten():
    def error(doubled):
        sensors, random, errors = Sensors({"one": "radar"}), np.random.default_rng(0), []
        for k in range(300):
            places, velocities = (one[:1].repeat(1 + (k == 20 and doubled)) for one in cars(k / 10, 30))
            (report,) = sensors.see("one", k / 10, places, velocities, random)
            errors += [abs(complex(one.x, one.y) - places[0]) for one in report.tracks]
        return np.mean(errors[-200:])

    assert error(True) < 1.1 * error(False)
