# In place of Autoware's tracker: its detectors' merged objects, tracked in the map. See docs/autoware.md.
/**:
  ros__parameters:
    world_frame: map
    sensors: [lidar]

    tracks:
      follow: confirmed

    output:
      rate: 10.0                    # Hz, and extrapolated to the present, as Autoware's own tracker is

    lidar:
      topic: /perception/object_recognition/detection/objects
