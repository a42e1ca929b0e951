# Boxes from a 3-D object detector, as vision_msgs/Detection3DArray. Poses come from TF.
/**:
  ros__parameters:
    sensors: [lidar]

    tracks:
      timeout: 3.0                  # s for which an unseen object keeps its id
      confirm_evidence: 4.0         # log odds
      follow: confirmed

    lidar:
      topic: /detections
      detection_probability: 0.97   # of a car in plain view
