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
      acceleration_std: 4.0         # m/s^2
      yaw_acceleration_std: 1.0     # rad/s^2
      initial_speed_std: 8.0        # m/s
    tracks:
      timeout: 0.7                  # s; 1.2 bridges a missed lidar frame, and keeps ghosts longer
      confirm_evidence: 6.0         # log odds
      follow: confirmed

    lidar:
      position_std: 0.17            # m
      cluster_distance: 0.0         # each point is an object
      score_field: score
      score_weight: 5.0             # this detector's scores are modest: 0.7 is nearly always real
      max_range: 65.0               # m
      detection_probability: 0.9
      clutter_density: 5.0e-3       # 1/m^2

    # The radars see the near face of a car, and many reflections of it. So they refine the lidar's
    # tracks and help to confirm them, but start none.
    radar_front:
      topic: radar/front
      range_std: 0.3                # m
      bearing_std: 0.015            # rad
      range_rate_std: 0.25          # m/s
      gate: 9.0
      object_radius: 1.2            # m
      min_speed: 2.0                # m/s
      max_range: 70.0               # m
      field_of_view: 1.8            # rad
      cluster_distance: 4.0         # m
      max_size: 15.0                # m
      detection_probability: 0.3
      clutter_density: 3.0e-3       # 1/m^2
      refines_only: true
    radar_left:
      topic: radar/left
      range_std: 0.3                # m
      bearing_std: 0.015            # rad
      range_rate_std: 0.25          # m/s
      gate: 9.0
      object_radius: 1.2            # m
      min_speed: 2.0                # m/s
      max_range: 70.0               # m
      field_of_view: 1.8            # rad
      cluster_distance: 4.0         # m
      max_size: 15.0                # m
      detection_probability: 0.3
      clutter_density: 3.0e-3       # 1/m^2
      refines_only: true
    radar_right:
      topic: radar/right
      range_std: 0.3                # m
      bearing_std: 0.015            # rad
      range_rate_std: 0.25          # m/s
      gate: 9.0
      object_radius: 1.2            # m
      min_speed: 2.0                # m/s
      max_range: 70.0               # m
      field_of_view: 1.8            # rad
      cluster_distance: 4.0         # m
      max_size: 15.0                # m
      detection_probability: 0.3
      clutter_density: 3.0e-3       # 1/m^2
      refines_only: true
    radar_rear_left:
      topic: radar/rear_left
      range_std: 0.3                # m
      bearing_std: 0.015            # rad
      range_rate_std: 0.25          # m/s
      gate: 9.0
      object_radius: 1.2            # m
      min_speed: 2.0                # m/s
      max_range: 70.0               # m
      field_of_view: 1.8            # rad
      cluster_distance: 4.0         # m
      max_size: 15.0                # m
      detection_probability: 0.3
      clutter_density: 3.0e-3       # 1/m^2
      refines_only: true
    radar_rear_right:
      topic: radar/rear_right
      range_std: 0.3                # m
      bearing_std: 0.015            # rad
      range_rate_std: 0.25          # m/s
      gate: 9.0
      object_radius: 1.2            # m
      min_speed: 2.0                # m/s
      max_range: 70.0               # m
      field_of_view: 1.8            # rad
      cluster_distance: 4.0         # m
      max_size: 15.0                # m
      detection_probability: 0.3
      clutter_density: 3.0e-3       # 1/m^2
      refines_only: true
