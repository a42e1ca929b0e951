"""From messages to scans. Messages are duck-typed, so those of rclpy and of rosbags both serve."""
