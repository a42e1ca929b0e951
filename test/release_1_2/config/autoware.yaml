# Replaces Autoware's tracker: tracks its detectors' merged objects in the map frame. See docs/autoware.md.
/**:
  ros__parameters:
    world_frame: map
    sensors: [lidar]

    tracks:
      follow: confirmed

    output:
      rate: 10.0                    # Hz; tracks are extrapolated to the present, as in Autoware's own tracker

    lidar:
      topic: /perception/object_recognition/detection/objects
