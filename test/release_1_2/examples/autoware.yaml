/**:
  ros__parameters:
    world_frame: map
    sensors: [lidar, radar]
    output:
      rate: 10.0
    lidar:
      topic: /perception/object_recognition/detection/centerpoint/objects
    radar:
      topic: /sensing/radar/front_center/objects_raw
