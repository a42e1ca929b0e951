# Boxes from a 3-D object detector, as vision_msgs/Detection3DArray. Poses come from TF.
/**:
  ros__parameters:
    sensors: [lidar]

    tracks:
      follow: confirmed

    lidar:
      topic: /detections
