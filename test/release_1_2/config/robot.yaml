# A small robot among people, with a 2-D laser on /scan and its pose in TF. For Nav2, see docs/nav2.md.
/**:
  ros__parameters:
    world_frame: odom
    sensors: [lidar]

    tracks:
      follow: confirmed

    prediction:
      horizon: 2.0                  # s: longer predicted paths would block every corridor

    lidar:
      topic: /scan
