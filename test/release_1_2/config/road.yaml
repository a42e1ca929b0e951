# Road traffic from a moving car: a lidar object detector that gives each object's centre and a score,
# and five Doppler radars. Poses come from TF.
/**:
  ros__parameters:
    sensors: [lidar, radar_front, radar_left, radar_right, radar_rear_left, radar_rear_right]

    tracks:
      timeout: 2.6                  # s: the detector may drop out for two seconds
      follow: confirmed

    lidar:
      score_field: score
      cluster_distance: 0.0         # each point is an object
      max_range: 55.0               # m: the area of interest
      detection_probability: 0.97   # 0.9 or more vetoes radar-only tracks within the lidar's range

    radar_front:
      topic: radar/front
      max_range: 54.0               # m: within the lidar's range
    radar_left:
      topic: radar/left
      max_range: 54.0               # m: within the lidar's range
    radar_right:
      topic: radar/right
      max_range: 54.0               # m: within the lidar's range
    radar_rear_left:
      topic: radar/rear_left
      max_range: 54.0               # m: within the lidar's range
    radar_rear_right:
      topic: radar/rear_right
      max_range: 54.0               # m: within the lidar's range
