# The simulated street of `ukf-estimator demo`. Only the source of the robot's pose needs setting.
/**:
  ros__parameters:
    odometry_topic: odom
