# Boats, from a lidar that delivers one point per detected object and a marine radar without
# Doppler. Poses come from TF.
/**:
  ros__parameters:
    world_frame: odom

    process_noise:
      acceleration_std: 0.2         # m/s^2
      yaw_acceleration_std: 0.02    # rad/s^2
      initial_speed_std: 3.0        # m/s
    maneuver:
      acceleration_std: 1.0         # m/s^2
      yaw_acceleration_std: 0.1     # rad/s^2
      initial_speed_std: 5.0        # m/s
    tracks:
      timeout: 10.0                 # s
      confirm_evidence: 4.0         # log odds
      min_separation: 10.0          # m
      follow: confirmed

    lidar:
      position_std: 3.0             # m
      object_radius: 2.0            # m
      min_range: 10.0               # m
      max_range: 130.0              # m
      cluster_distance: 8.0         # m
      max_size: 30.0                # m
      detection_probability: 0.3
      clutter_density: 1.0e-5       # 1/m^2
    radar:
      range_std: 5.0                # m
      bearing_std: 0.05             # rad
      min_range: 10.0               # m
      max_range: 250.0              # m
      cluster_distance: 8.0         # m
      max_size: 30.0                # m
      detection_probability: 0.7
      clutter_density: 1.0e-5       # 1/m^2
