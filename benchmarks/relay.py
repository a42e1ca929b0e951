"""The least that an rclpy node can do: answer each cloud with an Odometry of the same stamp."""

import contextlib

import rclpy
from nav_msgs.msg import Odometry
from sensor_msgs.msg import PointCloud2


def relay(cloud):
    answer = Odometry()
    answer.header = cloud.header
    publisher.publish(answer)


rclpy.init()
node = rclpy.create_node("relay")
publisher = node.create_publisher(Odometry, "ukf_estimator/odometry", 1000)
node.create_subscription(PointCloud2, "lidar", relay, 200)
with contextlib.suppress(KeyboardInterrupt):
    rclpy.spin(node)
