# Boats under way, from a lidar that delivers detections and a marine radar without Doppler.
# Poses come from TF.
/**:
  ros__parameters:
    world_frame: odom

    process_noise:
      acceleration_std: 0.4         # m/s^2
      yaw_acceleration_std: 0.02    # rad/s^2
      initial_speed_std: 3.0        # m/s
    maneuver:
      acceleration_std: 1.0         # m/s^2
      yaw_acceleration_std: 0.06    # rad/s^2
      initial_speed_std: 5.0        # m/s
    tracks:
      timeout: 10.0                 # s
      min_separation: 8.0           # m: a large boat's beam
      max_length: 28.0              # m: a boat's bow and stern may be detected separately
      min_travel: 8.0               # m: leaves out buoys and moored boats; 0 shows them
      follow: confirmed

    lidar:
      position_std: 2.5             # m
      object_radius: 2.0            # m
      cluster_distance: 7.0         # m
      max_size: 30.0                # m
      detection_probability: 0.25   # averaged over the lidar's range
    radar:
      range_std: 4.0                # m
      bearing_std: 0.05             # rad
      max_range: 180.0              # m: the area of interest
      detection_probability: 0.5
