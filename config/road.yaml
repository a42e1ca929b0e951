# Road traffic from a moving car: a lidar object detector at 2 Hz that gives each object's centre
# and a score, and five Doppler radars. Poses come from TF.
/**:
  ros__parameters:
    world_frame: odom
    sensors: [lidar, radar_front, radar_left, radar_right, radar_rear_left, radar_rear_right]

    process_noise:
      acceleration_std: 0.7         # m/s^2
      yaw_acceleration_std: 0.3     # rad/s^2
      initial_speed_std: 1.5        # m/s
    maneuver:
      acceleration_std: 2.0         # m/s^2
      yaw_acceleration_std: 1.0     # rad/s^2
      initial_speed_std: 8.0        # m/s
    tracks:
      timeout: 2.6                  # s
      confirm_evidence: 4.0         # log odds
      follow: confirmed

    lidar:
      position_std: 0.13            # m
      cluster_distance: 0.0         # each point is an object
      score_field: score
      score_weight: 10.0            # this detector's scores are modest: 0.7 is nearly always real
      max_range: 55.0               # m
      detection_probability: 0.99
      clutter_density: 0.03         # 1/m^2

    radar_front:
      topic: radar/front
      range_std: 0.3                # m
      bearing_std: 0.02             # rad
      range_rate_std: 0.4           # m/s
      min_speed: 0.8                # m/s
      max_range: 54.0               # m: within the lidar's
      field_of_view: 1.8            # rad
      detection_probability: 0.55
      gate: 11.0
      clutter_density: 0.02         # 1/m^2
    radar_left:
      topic: radar/left
      range_std: 0.3                # m
      bearing_std: 0.02             # rad
      range_rate_std: 0.4           # m/s
      min_speed: 0.8                # m/s
      max_range: 54.0               # m: within the lidar's
      field_of_view: 1.8            # rad
      detection_probability: 0.55
      gate: 11.0
      clutter_density: 0.02         # 1/m^2
    radar_right:
      topic: radar/right
      range_std: 0.3                # m
      bearing_std: 0.02             # rad
      range_rate_std: 0.4           # m/s
      min_speed: 0.8                # m/s
      max_range: 54.0               # m: within the lidar's
      field_of_view: 1.8            # rad
      detection_probability: 0.55
      gate: 11.0
      clutter_density: 0.02         # 1/m^2
    radar_rear_left:
      topic: radar/rear_left
      range_std: 0.3                # m
      bearing_std: 0.02             # rad
      range_rate_std: 0.4           # m/s
      min_speed: 0.8                # m/s
      max_range: 54.0               # m: within the lidar's
      field_of_view: 1.8            # rad
      detection_probability: 0.55
      gate: 11.0
      clutter_density: 0.02         # 1/m^2
    radar_rear_right:
      topic: radar/rear_right
      range_std: 0.3                # m
      bearing_std: 0.02             # rad
      range_rate_std: 0.4           # m/s
      min_speed: 0.8                # m/s
      max_range: 54.0               # m: within the lidar's
      field_of_view: 1.8            # rad
      detection_probability: 0.55
      gate: 11.0
      clutter_density: 0.02         # 1/m^2
