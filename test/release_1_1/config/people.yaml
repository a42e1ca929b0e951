# People walking, from a 2-D laser at leg height that stands still. For a laser on a robot, remove
# mount and let TF give its pose, or keep mount and set odometry_topic.
/**:
  ros__parameters:
    sensors: [lidar]

    process_noise:
      acceleration_std: 1.0         # m/s^2
      yaw_acceleration_std: 1.5     # rad/s^2
      initial_speed_std: 1.0        # m/s
    maneuver:
      acceleration_std: 4.0         # m/s^2
      yaw_acceleration_std: 3.0     # rad/s^2
      initial_speed_std: 1.5        # m/s
    tracks:
      timeout: 2.0                  # s
      confirm_evidence: 8.0         # log odds
      min_separation: 0.6           # m: a stride
      min_travel: 0.6               # m: furniture goes nowhere
      follow: confirmed

    lidar:
      topic: /scan
      mount: [0.0, 0.0, 0.0]        # m, m, rad: the world's origin is the laser
      position_std: 0.08            # m
      min_range: 0.2                # m
      background_time: 4.0          # s; someone who stands for longer fades out
      cluster_distance: 0.45        # m: joins two legs
      min_points: 3
      max_size: 1.2                 # m
      detection_probability: 0.8
      clutter_density: 0.02         # 1/m^2
