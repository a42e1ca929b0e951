/**:
  ros__parameters:
    lidar:
      topic: /ouster/points
      exclude_box: [-2.0, -1.0, 1.5, 1.0]   # the robot's own body, if the lidar sees it
    radar:
      topic: /radar/points
      field_of_view: 2.1
