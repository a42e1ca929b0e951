"""Raw sweeps indoors, on small robots and in bad weather."""

import numpy as np
import pytest
from rays import CROSSING, CYCLIST, ROOM, STREET, Drive, first_hits, rings, straight, unit

from ukf_estimator.detection.preprocessing.beams import COLUMN_WIDTH, column_of
from ukf_estimator.sensing.transform import Transform
from ukf_estimator.simulation.street import WALKER, Body


@pytest.mark.parametrize(("lowest", "ceiling"), [(-6, 2.7), (2, 2.1)], ids=["little floor", "no floor"])
def test_a_ceiling_over_a_lidar_without_rings(lowest, ceiling):
    drive = Drive([CROSSING, *ROOM], straight(0.3), height=0.5, ceiling=ceiling)
    drive.rays = lambda: unit(*np.radians(drive.random.uniform((-180, lowest), (180, 55), (15_000, 2)).T))
    found, _ = drive.track().assert_followed().judged()
    assert found[-1].height < 1.85


def test_a_stereo_cameras_far_wall_does_not_move():
    azimuth, elevation = np.meshgrid(np.linspace(-0.7, 0.7, 140), np.linspace(-0.4, 0.4, 70))
    drive = Drive([Body(1 - 1.8j, WALKER, 0.8j), *ROOM], straight(0.2, -3), 0.7, unit(azimuth, elevation), ceiling=3.0)

    def blotched(ranges, _):
        blotches = drive.random.normal(size=(10, 20)).repeat(7, 0).repeat(7, 1).ravel()
        return ranges + 0.005 * ranges**2 * blotches

    drive.track(lambda time: drive.sweep(time, spoil=blotched)).assert_followed()
    assert drive.reports[-1].scan.sweep.view.noise.at(np.array(8.0)) == pytest.approx(0.005 * 8**2, rel=0.5)


def test_a_lidar_is_not_taken_for_noisy():
    drive = Drive([CYCLIST, *STREET], straight(12), seconds=1.5).track()
    assert drive.reports[-1].scan.sweep.view.noise.at(np.array(40.0)) == 0


def test_a_laser_that_nods_into_the_floor():
    def nodding(time):
        return 0.4 * time, 0.0, 0.0, 0.02 * np.sin(3 * time), 0.06 * np.sin(3.5 * time), 0.0

    drive = Drive([Body(1.5 - 1.5j, WALKER, 0.8 + 0j), *ROOM], nodding, height=0.22, rays=rings(1, 0, 0), seconds=5)
    drive.track().assert_followed()
    x, y = np.concatenate([one.scan.sweep.obstacles for one in drive.reports]).view(float).reshape(-1, 2).T
    assert not ((abs(x) < 6.5) & (y > -1) & (y < 2.5)).any()
    assert drive.status().warnings == []
    (warning,) = drive.track(told=lambda time: Transform((0.4 * time, 0.0, 0.22))).status().warnings
    assert "roll and pitch" in warning


@pytest.mark.parametrize("share", [0.01, 0.05], ids=["rain", "snow"])
def test_drops_make_no_track_and_hide_none(share):
    drive = Drive([CYCLIST, *STREET], straight(4), rays=rings(24))

    def shower(ranges, _):
        drops = 0.8 + drive.random.exponential(3, len(ranges))
        return np.where(drive.random.random(len(ranges)) < share, np.minimum(ranges, drops), ranges)

    drive.track(lambda time: drive.sweep(time, spoil=shower)).assert_followed()
    assert all(abs(one.y) > 4 for one in drive.reports[-1].tracks if not one.moving)


def test_dust_between_the_lidar_and_a_cyclist():
    drive = Drive([CYCLIST, *STREET], straight(4), rays=rings(24))

    def dusty(ranges, rays):
        way = drive.random.exponential(6, len(ranges))
        return np.where((rays[0] > 0.9) & (way < 3), np.minimum(ranges, 3 + way), ranges)

    drive.track(lambda time: drive.sweep(time, spoil=dusty)).assert_followed()
    assert all(abs(one.y) > 4 for one in drive.reports[-1].tracks if not one.moving)


def test_a_pane_that_lets_most_beams_through_stays_whole_and_stands():
    drive = Drive([CYCLIST, *STREET], straight(4), rays=rings(24))

    def sweep(time):
        origins = np.c_[list(drive.pose(time).translation)]
        pane = first_hits(origins, drive.rays, [Body(8 - 3j, (12.0, 0.05, 2.5))], np.inf)
        echoes = np.where(drive.random.random(len(pane)) < 0.35, pane, np.inf)
        return drive.sweep(time, spoil=lambda ranges, _: np.minimum(ranges, echoes))

    obstacles = drive.track(sweep).assert_followed().reports[20].scan.sweep.obstacles
    near = obstacles.real[(abs(obstacles.imag + 3) < 0.1) & (abs(obstacles.real - 8) < 3)]
    assert np.diff(np.sort([5, *near, 11])).max() < 0.4


@pytest.mark.parametrize(("overrides", "count"), [({}, 0), ({"lidar.min_points": 1}, 1)])
def test_a_speck_is_kept_if_the_user_asks_for_single_returns(overrides, count):
    drive = Drive([], straight(0), seconds=0.1)
    speck = np.where(np.arange(drive.rays.shape[1]) == 9 * 720, 10.0, np.inf)
    drive.track(lambda time: drive.sweep(time, spoil=lambda ranges, _: np.minimum(ranges, speck)), overrides=overrides)
    assert len(drive.reports[0].scan.detections) == count


def test_columns_follow_the_azimuth():
    azimuth = np.random.default_rng(0).uniform(-np.pi, np.pi, 10_000)
    middles = (column_of(7 * np.cos(azimuth), 7 * np.sin(azimuth)) + 0.5) * COLUMN_WIDTH - np.pi
    assert abs(middles - azimuth).max() < 0.53 * COLUMN_WIDTH
