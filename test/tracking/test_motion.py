"""One target, doing all that a target can do."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import SECOND, Run, rows_of, shifted, turned, weave

from benchmarks.consistency import statistics
from ukf_estimator import Scan
from ukf_estimator.filters import FILTER_TYPES
from ukf_estimator.filters.linalg import wrap
from ukf_estimator.simulation.simulator import START, drive


def speeds(*knots):
    return lambda time: np.interp(time, knots[::2], knots[1::2])


ROUTES = {
    "behind the sensor": (drive(20, -10 + 10j, -np.pi / 2, lambda _: 1.0), "LR"),
    "due west": (drive(20, 50 + 8j, np.pi, lambda _: 5.0), "LR"),
    "through the sensor": (drive(20, -20, 0, lambda _: 2.0), "LR"),
    "stop, turn, go": (drive(30, 9j, 1, speeds(8, 2, 10, 0, 18, 0, 20, 2), lambda t: 0.6 * (abs(t - 14) < 2)), "LR"),
    "reverses": (drive(20, 9j, 0, speeds(8, 2, 12, -2)), "LR"),
    "hard braking": (drive(15, -40 + 9j, 0.1, speeds(6, 15, 7.5, 4)), "LR"),
    "swerves": (
        drive(15, -40 + 9j, 0, lambda _: 8.0, lambda t: 0.7 * (abs(t - 6) < 0.5) - 0.7 * (abs(t - 7) < 0.5)),
        "LR",
    ),
    "motorway": (drive(5, -80 + 9j, 0, lambda _: 40.0), "LR"),
    "radar only": (drive(30, 12, 1, lambda _: 3.0, lambda _: 0.3), "R"),
    "map coordinates": (drive(20, 5e5 + 6.2e6j, 2, lambda _: 5.0, lambda t: 0.4 * np.sin(t / 4)), "L"),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ROUTES)
def test_the_track_holds_and_its_covariance_is_honest(name, seed):
    route, pattern = ROUTES[name]
    run = Run(rows_of(route, seed, pattern))
    assert run.ids == {1}
    assert len(run.targets) >= 0.99 * len(route)
    assert (run.rmse(after=1) < ([0.3, 0.5] if pattern == "R" else [0.17, 0.7])).all()
    sigmas = np.abs(run.errors()[:, :2]) / [(target.x_std, target.y_std) for target in run.targets]
    assert np.mean(sigmas > 3) < 0.03
    assert np.mean(sigmas > 1) > 0.08


@pytest.mark.parametrize("first", ["LR", "RL"])
def test_every_heading_starts_equally_well(first):
    rows = weave(5, pattern=first)
    errors = np.array([Run([turned(row, angle) for row in rows]).rmse() for angle in np.arange(0, 6.3, 0.45)])
    assert (np.ptp(errors, axis=0) < 0.03 * errors.mean(axis=0)).all()


@pytest.mark.parametrize("name", ["behind the sensor", "due west"])
def test_the_seam_at_pi_changes_nothing(name):
    rows = rows_of(ROUTES[name][0])
    assert_allclose(Run([turned(row, np.pi) for row in rows]).errors(after=3), -Run(rows).errors(after=3), atol=1e-6)


def test_moving_along_minus_x_is_reported_forwards():
    rows = rows_of(ROUTES["due west"][0])
    west, east = Run(rows).targets[20:], Run([turned(row, np.pi) for row in rows]).targets[20:]
    assert all(target.speed > 4 and abs(wrap(target.yaw - np.pi)) < 0.3 for target in west)
    mirror = np.diag([-1, -1, 1, 1, 1])
    assert_allclose(west[-1].covariance, mirror @ east[-1].covariance @ mirror, atol=1e-9)
    assert west[-1].covariance[0, 2] < 0


@pytest.mark.parametrize("heading", [0, 1.5, 3, -2])
def test_parked_then_off(heading):
    run = Run(rows_of(drive(68, 8 + 6j, heading, speeds(60, 0, 63, 5)), seed=4))
    parked, off = run.targets[100:1200], run.targets[1220:]
    assert np.count_nonzero(np.diff([target.yaw for target in parked])) < 0.02 * len(parked)
    assert max(abs(target.yaw_rate) for target in parked) < 0.1
    assert 1 < np.median([target.covariance[3, 3] for target in parked]) <= np.pi**2 / 3 + 1e-9
    assert max(abs(wrap(target.yaw - heading)) for target in off) < 0.4


def test_a_creeping_target_shows_its_heading():
    targets = Run(rows_of(drive(40, 5 + 5j, 2.5, lambda _: 0.15))).targets[200:]
    assert np.median([abs(wrap(target.yaw - 2.5)) for target in targets]) < 0.3
    assert np.mean([target.speed for target in targets]) == pytest.approx(0.15, abs=0.04)


def test_the_agile_mode_is_what_follows_hard_braking():
    rows = rows_of(ROUTES["hard braking"][0])
    assert len(Run(rows).targets) == len(rows)
    assert len(Run(rows, {"maneuver.enabled": False}).targets) < len(rows)  # its gate refuses the braking target


def test_a_fast_sensor_does_not_make_the_filter_stiff():
    time = np.arange(0, 4, 0.002)
    x = np.cumsum(speeds(2, 15, 3.5, 4)(time)) * 0.002
    noisy = np.random.default_rng(0).normal(np.column_stack([x, 0 * x]), 0.15)
    run = Run([Scan(round(t * SECOND), "lidar", [z]) for t, z in zip(time, noisy.tolist(), strict=True)])
    assert run.ids == {1}
    assert abs(run.targets[-1].speed - 4) < 0.5


@pytest.mark.parametrize(("backend", "count"), [("auto", 10_000), ("numpy", 1000)])
def test_a_near_perfect_sensor_keeps_the_covariance_positive(backend, count):
    overrides = {"lidar.position_std": 1e-6, "process_noise.initial_speed_std": 1e3, "maneuver.initial_speed_std": 1e3}
    run = Run(
        [Scan(k * 10**6, "lidar", [(3 + k * 2e-3, 4)]) for k in range(count)], overrides | {"filter.backend": backend}
    )
    assert len(run.targets) == count
    for target in run.targets[:20] + run.targets[::100]:
        assert_allclose(target.covariance, target.covariance.T, rtol=1e-9, atol=1e-24)
        np.linalg.cholesky(target.covariance)


def test_outliers_are_gated_and_counted():
    rows = weave()
    run = Run([shifted(row, metres=50 * (k % 25 == 24)) for k, row in enumerate(rows)])
    assert (run.ids, len(run.targets)) == ({1}, len(rows) - 16)
    assert run.rmse(after=1)[0] < 0.15
    assert sum(health.drops["gated"] for health in run.tracker.health.values()) >= 14


def test_a_lasting_shift_is_reacquired():
    route = drive(20, 10 + 5j, 1, lambda _: 3.0)
    route[200:, 0] += 20
    run = Run(rows_of(route))
    assert len(run.errors(after=12)) == 160
    assert run.rmse(after=12)[0] < 0.15


def test_a_shifted_radar_is_named_and_the_lidar_track_kept():
    run = Run([shifted(row, metres=20 * (k > 100 and row.kind == "radar")) for k, row in enumerate(weave())])
    assert run.ids == {1}
    assert run.rmse(after=1)[0] < 0.2
    assert "radar does not see the followed target" in run.status("radar").message
    assert not run.status("lidar").warnings


@pytest.mark.parametrize(("std", "advice"), [(1.5, "lower lidar.position_std"), (0.015, "raise lidar.position_std")])
def test_wrong_noise_is_reported_in_either_direction(std, advice):
    assert advice in Run(weave(pattern="L"), {"lidar.position_std": std}).status("lidar").message


def test_right_noise_draws_no_warning():
    run = Run(weave())
    assert all(run.status(name).message.startswith("no action needed: NIS consistent") for name in ("lidar", "radar"))


@pytest.mark.parametrize("pattern", ["R", "LR"])
def test_a_reversed_doppler_names_its_parameter(pattern):
    rows = rows_of(drive(8, 60 + 5j, np.pi, lambda _: 5.0), pattern=pattern)
    rows = [row._replace(values=[*row.values[:2], *(-rate for rate in row.values[2:])]) for row in rows]
    assert "radar.doppler_sign to -1" in Run(rows).status("radar").message


def test_a_radar_without_doppler_gives_range_and_bearing():
    run = Run([row._replace(values=row.values[:2]) for row in rows_of(ROUTES["radar only"][0], pattern="R")])
    assert run.rmse(after=2)[0] < 0.4
    assert run.status("radar").values["nis_expected"] == 2


def test_a_return_at_range_zero_and_an_absurd_bearing_are_counted_and_skipped():
    run = Run(
        [*weave(1), Scan(START + SECOND, "radar", [(0, 0, 0)]), Scan(START + 2 * SECOND, "radar", [(5, 1e18, 0)])]
    )
    assert run.tracker.health["radar"].drops == {"zero_range": 1, "not_finite": 1}
    assert len(run.reports) == 20


@pytest.mark.parametrize("name", FILTER_TYPES)
def test_every_filter_type_tracks(name):
    run = Run(weave(5), {"filter.type": name})
    assert run.ids == {1}
    assert (run.rmse(after=1) < [0.2, 0.5]).all()


def test_nis_and_nees_agree_with_chi_square():
    means = statistics({"maneuver.enabled": False})
    assert (np.abs(means.mean(axis=0) - [2, 3, 5]) < 3 * means.std(axis=0) / np.sqrt(len(means))).all()


@pytest.mark.parametrize(
    ("length", "overrides", "goes_on"),
    [(0.6, {}, False), (4.4, {}, True), (0.6, {"process_noise.yaw_acceleration_std": 0.3}, True)],
    ids=["walker", "car", "set"],
)
def test_a_walkers_turn_is_soon_over(length, overrides, goes_on):
    yaws = 0.04 * np.arange(80)
    scans = [
        Scan(k * SECOND // 10, "lidar", [(3 * np.sin(yaw), 9 - 3 * np.cos(yaw))], boxes=[(length, 0.6, 1.7, yaw)])
        for k, yaw in enumerate(yaws)
    ]
    tracker = Run(scans, overrides).tracker
    now, later = (tracker.target_at(scans[-1].stamp + seconds * SECOND) for seconds in (0, 1))
    assert now.speed == pytest.approx(1.2, abs=0.1)
    assert (later.yaw_rate > now.yaw_rate / 2) == goes_on
