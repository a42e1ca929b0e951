"""What the tracker has to say, as ROS messages and as warnings."""
