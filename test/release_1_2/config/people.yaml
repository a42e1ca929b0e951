# People walking, from a fixed 2-D laser at leg height. For a laser on a robot, remove
# mount and let TF give its pose, or keep mount and set odometry_topic.
/**:
  ros__parameters:
    sensors: [lidar]

    tracks:
      follow: confirmed

    lidar:
      topic: /scan
      mount: [0.0, 0.0, 0.0]        # m, m, rad: the laser is at the world's origin
