/**:
  ros__parameters:
    sensors: [lidar, radar_front]
    lidar:
      topic: /points
    radar_front:
      topic: /ars548/detections
      range_std: 0.2
