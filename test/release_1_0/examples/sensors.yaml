/**:
  ros__parameters:
    world_frame: odom
    lidar:
      topic: /ouster/points
      min_height: 0.3         # above the ground, as z in world_frame
      max_height: 2.5
      max_range: 40.0
      cluster_distance: 0.5
      min_points: 5
    radar:
      topic: /radar/points
      field_of_view: 2.1
      min_speed: 0.5          # ignore what stands still
      object_radius: 1.0
