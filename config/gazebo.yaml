# The robot of gazebo.launch.py, with a 3-D lidar and a 2-D laser. See docs/gazebo.md.
/**:
  ros__parameters:
    sensors: [lidar, laser]
    robot_box: [-0.4, -0.3, 0.4, 0.3]

    lidar:
      topic: /lidar/points
    laser:
      topic: /scan
