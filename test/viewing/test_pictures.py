"""The view from above: what it holds, and that its labels can be read."""

from itertools import combinations

import numpy as np
import pytest
from support import SECOND, Run, street_reports

from ukf_estimator import Scan, SensorPose, load_settings
from ukf_estimator.recordings.truth import Scorer
from ukf_estimator.simulation.street import street
from ukf_estimator.viewing.camera import ASPECT, Camera
from ukf_estimator.viewing.snapshots import MOST_SNAPSHOTS, Snapshots

pytest.importorskip("matplotlib")
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from ukf_estimator.viewing.film import Film
from ukf_estimator.viewing.plot import Plot


def snapshots_of(reports):
    snapshots = Snapshots(load_settings())
    for report in reports:
        snapshots.add(report)
    return snapshots.taken


def convoy(course, mount, seconds=3.0):
    """The robot drives at 8 m/s, with its sensor turned by `mount`, and a car keeps 20 m ahead of it."""
    ahead = 20 * np.exp(-1j * mount)
    for k in range(round(seconds * 10)):
        place = 1000 + 0.8 * k * np.exp(1j * course)
        pose = SensorPose(place.real, place.imag, course + mount)
        yield Scan(SECOND + k * SECOND // 10, "lidar", [(ahead.real, ahead.imag)], pose)


@pytest.mark.parametrize(("course", "mount"), [(0, 0), (-1.6, 0), (2.5, 1.57), (1, 3.1)])
@pytest.mark.parametrize("width", [None, 50])
def test_the_robot_drives_to_the_right_however_its_sensor_is_mounted(course, mount, width):
    snapshots = snapshots_of(Run(convoy(course, mount)).reports)
    camera, last = Camera.following(snapshots, width), snapshots[-1]
    robot, car = camera.view(last, np.array([last.robot, complex(last.tracks[0].x, last.tracks[0].y)]))
    assert car - robot == pytest.approx(20, abs=0.3)
    assert camera.width == pytest.approx(width or 26, abs=1)
    assert all(abs(one.real) < camera.width / 2 and abs(one.imag) < camera.width * ASPECT / 2 for one in (robot, car))


def test_a_distant_track_does_not_shrink_the_near_ones_to_specks():
    starts = np.array([(5, 3), (10, -4), (-8, 6), (15, 0), (150, 0)])
    scans = (Scan(SECOND + k * SECOND // 10, "lidar", starts + np.array([0.15 * k, 0])) for k in range(25))
    snapshots = snapshots_of(Run(scans).reports)
    assert (len(snapshots[-1].tracks), Camera.following(snapshots).width) == (5, 80)


def test_a_legend_of_long_names_stays_in_the_film(tmp_path):
    names = [f"a_radar_with_a_long_name_{side}" for side in ("front", "rear")]
    overrides = {"sensors": names} | {f"{name}.type": "radar" for name in names}
    film = Film(load_settings(None, overrides))
    for report in Run([Scan(SECOND + k * SECOND // 10, names[k % 2], [(9, 0)]) for k in range(4)], overrides).reports:
        film.add(report)
    film.save(tmp_path / "run.gif", "", Scorer())
    with Image.open(tmp_path / "run.gif") as picture:
        (columns,) = (np.asarray(picture.convert("L"))[545:] < 200).any(axis=0).nonzero()
        assert 5 < columns.min() < columns.max() < picture.width - 5


def test_a_long_run_is_sampled_from_start_to_end():
    stamps = [shot.stamp for shot in snapshots_of(Run(convoy(0, 0, seconds=70)).reports)]
    assert MOST_SNAPSHOTS / 2 <= len(stamps) <= MOST_SNAPSHOTS
    assert stamps[-1] - stamps[0] > 69 * SECOND


def crowd():
    starts = np.random.default_rng(0).uniform((2, -6), (14, 6), (40, 2))
    return Run(Scan(SECOND + k * SECOND // 10, "lidar", starts + np.array([0.12 * k, 0])) for k in range(25)).reports


@pytest.mark.parametrize(("reports", "fewest"), [(crowd, 25), (lambda: street_reports(street(2)), 3)])
def test_no_label_hides_another_or_leaves_its_panel(tmp_path, reports, fewest):
    plot = Plot(load_settings(), tmp_path / "run.png")
    for report in reports():
        plot.add(report)
    figure = plot.figure("a $title$", Scorer())
    FigureCanvasAgg(figure).draw()
    for axes in figure.axes[:2]:
        boxes = [text.get_window_extent() for text in axes.texts if text.get_text().startswith("#")]
        assert len(boxes) >= (fewest if axes is figure.axes[0] else 3)
        assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
        assert all(axes.bbox.count_contains(box.corners()) == 4 for box in boxes)


def test_a_film_has_a_frame_per_sweep_and_its_width_can_be_set(cli, tmp_path):
    inks = []
    for options in ([], ["--width", 400]):
        cli("demo", "--duration", 1.5, "--plot", tmp_path / "run.gif", *options)
        with Image.open(tmp_path / "run.gif") as film:
            assert film.n_frames == 15
            film.seek(14)
            (columns,) = (np.asarray(film.convert("L"))[60:480] < 200).any(axis=0).nonzero()
            inks.append(np.ptp(columns))
    assert inks[1] < 0.4 * inks[0]
