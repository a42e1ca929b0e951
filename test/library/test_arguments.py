"""What a newcomer passes to a tracker is taken if its meaning is plain, and else the cause is told."""

import numpy as np
import pytest
from clouds import street_clouds
from support import SECOND

from ukf_estimator import InputError, InputWarning, Scan, SensorPose, Tracker, load_settings

pytestmark = pytest.mark.filterwarnings("error::ukf_estimator.errors.InputWarning")
POSE = SensorPose(1.0, 2.0, np.pi / 2)
MATRIX = np.array([[0, -1, 0, 1], [1, 0, 0, 2], [0, 0, 1, 0], [0, 0, 0, 1]])
SIZE = 4.0, 1.8, 1.5


def last(scan_at):
    tracker = Tracker()
    return [report for k in range(20) for report in tracker.process(scan_at(k, 5 + k / 5))][-1]


def plain(k, x):
    return Scan(k * SECOND // 10, "lidar", [(x, 3.0)], POSE)


def boxed(k, x):
    return plain(k, x)._replace(boxes=[(*SIZE, 0.1, 0.7)])


SAME = {
    "points with z": (plain, lambda x, k: {"detections": np.array([(x, 3.0, 0.4)])}),
    "a float stamp": (plain, lambda x, k: {"stamp": k * 0.1 * 1e9}),
    "a NumPy stamp": (plain, lambda x, k: {"stamp": np.uint64(k * SECOND // 10)}),
    "a matrix": (plain, lambda x, k: {"pose": MATRIX}),
    "a list of lists": (plain, lambda x, k: {"pose": MATRIX.tolist()}),
    "a NumPy time": (plain, lambda x, k: {"stamp": np.timedelta64(100 * k, "ms")}),
    "whole boxes as detections": (boxed, lambda x, k: {"detections": [(x, 3, 0.7, *SIZE, 0.1)], "boxes": None}),
    "whole boxes beside them": (boxed, lambda x, k: {"boxes": np.array([(x, 3, 0.7, *SIZE, 0.1)])}),
}


@pytest.mark.parametrize("case", SAME)
def test_a_plain_meaning_is_taken(case):
    usual, changes = SAME[case]
    found, expected = last(lambda k, x: usual(k, x)._replace(**changes(x, k))), last(usual)
    assert expected.target.speed == pytest.approx(2, abs=0.1)
    assert repr(found.target) == repr(expected.target)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"stamp": 0.1}, r"round\(stamp \* 1e9\)"),
        ({"stamp": 1_700_000_000.001}, "nanoseconds"),
        ({"stamp": None}, "nanoseconds"),
        ({"stamp": np.nan}, "nanoseconds"),
        ({"detections": (5.0, 3.0)}, r"such as \[\(x, y\)\]"),
        ({"scores": 0.9}, "a list each"),
        ({"boxes": [4.0]}, "a list each"),
        ({"pose": (0, 0, 1.8)}, "a SensorPose or a 4 x 4"),
        ({"pose": np.eye(3)}, "4 x 4"),
        ({"pose": np.eye(4)[[2, 0, 1, 3]]}, "z axis upwards"),
    ],
)
def test_what_never_ran_is_refused_with_the_cause(changes, words):
    with pytest.raises(InputError, match=words):
        Tracker().process(plain(0, 5)._replace(**changes))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (lambda k: {"detections": street_clouds()[k].points}, "give a Cloud to a Pipeline"),
        (lambda k: {"detections": street_clouds()[k].points[:, :3]}, "give a Cloud to a Pipeline"),
        (lambda k: {"boxes": [(*SIZE, 9.0, 9.0, 9.0, 0.1)]}, "a box is"),
        (lambda k: {"stamp": 1_700_000_000_000_000 + k * 100_000}, "nanoseconds"),
        (lambda k: {"stamp": 1_700_000_000.0 + k}, "nanoseconds"),
        (lambda k: {"stamp": -1 - k * SECOND}, "outside the range of ROS time"),
    ],
)
def test_what_ran_in_silence_still_runs_and_warns_once(changes, words):
    tracker = Tracker()
    with pytest.warns(InputWarning, match=words) as caught:
        [tracker.process(plain(k, 5)._replace(**changes(k))) for k in range(10)]
    assert [one.filename for one in caught] == [__file__]


def test_a_cloud_is_sent_to_the_pipeline():
    with pytest.raises(InputError, match="give a Cloud to a Pipeline"):
        Tracker().process(street_clouds()[0])


def test_a_preset_by_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="come from load_settings"):
        Tracker("road")
    assert "radar_front" in load_settings("road").sensors
    with pytest.raises(InputError, match=r"no such preset; there are .*detector"):
        load_settings("detecter")


def test_a_report_reads_well():
    text = repr(last(boxed))
    assert "Target(stamp=1900000000, track_id=1, x=-1.99" in text
    assert "length=4.0" in text
    assert "\\x" not in text
    assert len(text) < 1000
