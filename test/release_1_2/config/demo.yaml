# The demo: a driving robot whose lidar and radar see round objects, walls and clutter. Poses come
# from mounts and the robot's odometry, so no TF is needed.
/**:
  ros__parameters:
    odometry_topic: odom

    process_noise:
      initial_speed_std: 1.5        # m/s
    maneuver:
      initial_speed_std: 4.0        # m/s
    tracks:
      timeout: 3.0                  # s
      confirm_evidence: 8.0         # log odds
      follow: confirmed

    lidar:
      mount: [0.2, 0.0, 0.0]        # m, m, rad
      position_std: 0.016           # m
      object_radius: 0.235          # m: from the mean of a round object's visible points to its centre
      cluster_distance: 0.5         # m
      min_points: 4
      max_size: 0.7                 # m
      clutter_density: 1.0e-3       # 1/m^2
    radar:
      mount: [0.5, 0.0, 0.0]        # m, m, rad
      range_std: 0.02               # m
      bearing_std: 0.007            # rad
      range_rate_std: 0.15          # m/s
      object_radius: 0.3            # m
      min_speed: 0.5                # m/s
      cluster_distance: 0.5         # m
      detection_probability: 0.5
      clutter_density: 1.0e-2       # 1/m^2
      refines_only: true
