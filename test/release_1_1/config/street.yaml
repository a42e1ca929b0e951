# The simulated street of `ukf-estimator demo`. It only says where the robot's pose comes from.
/**:
  ros__parameters:
    odometry_topic: odom
