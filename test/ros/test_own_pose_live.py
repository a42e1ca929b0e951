"""The node with a 3-D lidar that moves, and no TF."""

import pytest
from geometry_msgs.msg import PoseStamped
from rays import CYCLIST, START, STREET, Drive, straight

from ukf_estimator.recordings.readings import message_of
from ukf_estimator.ros.interfaces import new_message
from ukf_estimator.sensing.returns import stamp_of

pytest.importorskip("kiss_icp")


def test_it_finds_its_own_pose_and_publishes_it(start):
    node, drive = start({"sensors": "[lidar]", "time.transform_timeout": 0.0}), Drive([CYCLIST, *STREET], straight(4))
    poses = node.listen("own_pose", PoseStamped)
    node.publish("lidar", message_of(drive.sweep(0.0), new_message, ""))
    node.status("lidar", lambda status: status["dropped"] == "1")
    for count, time in enumerate(drive.times[1:20], 1):
        node.publish("lidar", message_of(drive.sweep(time), new_message, ""))
        node.until(lambda count=count: len(poses) == count)
    node.until(lambda: node.odometry and stamp_of(node.odometry[-1]) == stamp_of(poses[-1]))
    assert (poses[-1].header.frame_id, stamp_of(poses[-1]) - START) == ("odom", pytest.approx(time * 1e9))
    assert poses[-1].pose.position.x == pytest.approx(4 * time, abs=0.2)
    assert node.odometry[-1].pose.pose.position.x == pytest.approx(CYCLIST.at(time).place.real, abs=1.0)
    assert node.status("lidar")["pose"] == "own"
