# Replaces Autoware's tracker: tracks its default lidar detector's objects in the map frame. See docs/autoware.md.
/**:
  ros__parameters:
    world_frame: map
    sensors: [lidar]

    output:
      rate: 10.0                    # Hz; tracks are extrapolated to the present, as in Autoware's own tracker

    prediction:
      horizon: 10.0                 # s: as far ahead as its planners look

    lidar:
      topic: /perception/object_recognition/detection/centerpoint/objects
