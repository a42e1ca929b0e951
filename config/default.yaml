# Every parameter at its default. docs/parameters.md gives the ranges, and says which change live.
/**:
  ros__parameters:
    autostart: true                # Configure and activate the node at start-up
    world_frame: "odom"            # Frame of the tracks; best one that does not jump
    target_frame: "target"         # Child frame of the followed target
    odometry_topic: ""             # The robot's own Odometry, if its pose does not come from TF
    tf_topic: "/tf"                # Where the moving transforms are published
    tf_static_topic: "/tf_static"  # Where the static ones are
    sensors: ["lidar", "radar"]    # Names of the sensors; each has parameters under its name

    filter:
      type: "ukf"                    # Estimator of each track
      backend: "auto"                # The compiled kernel or plain NumPy; auto compiles where it can
      alpha: 0.6                     # Spread of the sigma points; 1 with beta 0 gives Julier's
      beta: 2.0                      # Extra covariance weight of the centre sigma point
      kappa: 0.0                     # Sigma points lie alpha sqrt(n + kappa) deviations out
      square_root: "cholesky"        # Matrix root that places the sigma points
      iterations: 10                 # Most passes of an iterated update
      particles: 2000                # Particles per track and mode
      seed: 0                        # Seed of the particle filter

    process_noise:
      acceleration_std: auto         # Changes of speed in calm motion [m/s^2]
      yaw_acceleration_std: auto     # Changes of yaw rate in calm motion [rad/s^2]
      initial_speed_std: auto        # Velocity of a new, calm target along each axis; auto is less among slow objects [m/s]

    maneuver:
      enabled: true                  # Run an agile mode beside the calm one; false gives the single filter
      acceleration_std: auto         # Braking and swerving; auto is less among slow objects [m/s^2]
      yaw_acceleration_std: 1.5      # Changes of yaw rate in a maneuver [rad/s^2]
      initial_speed_std: 20.0        # Velocity of a new, agile target along each axis [m/s]

    tracks:
      timeout: auto                  # A track is lost after this long unseen; auto is 2, or more for a slow sensor, not counting hidden time [s]
      confirm_evidence: 5.0          # Log odds that confirm a track; a good detection adds up to 3
      min_separation: auto           # Closer tracks that move alike are one object [m]
      max_length: 0.0                # Tracks that follow one another within this may be the ends of one object [m]
      min_travel: auto               # A track is confirmed only this far from where it began; auto asks motion of a 2-D laser's only [m]
      max_count: 1000                # Most tracks at once, tentative ones included
      follow: "nearest"              # Which track to follow when none is: the nearest, the nearest confirmed one, or only on request

    time:
      max_delay: 1.0                 # Measurements up to this late are fused by rewinding [s]
      transform_timeout: 0.25        # How long a scan may wait for its sensor's pose [s]

    output:
      rate: 0.0                      # Odometry and all objects' topics at this fixed rate; 0 publishes per measurement [Hz]
      publish_tf: false              # Broadcast world_frame -> target_frame on /tf

    prediction:
      horizon: 3.0                   # How far ahead paths and obstacles reach [s]
      step: 0.5                      # Time between the points of a path [s]

    lidar:
      type: "lidar"                  # What it measures; radar by default if the name says so
      topic: "lidar"                 # Where it publishes; by default the sensor's name
      enabled: true                  # Whether it is fused
      position_std: auto             # Noise of x and of y [m]
      gate: 30.0                     # A detection with a larger NIS is not of that track
      stamp_source: "header"         # Trust the header's stamp, or the time of receipt
      time_offset: 0.0               # Added to each stamp [s]
      deskew: "auto"                 # Undo the sensor's motion during a sweep; auto checks the points' times against the scenery
      estimate_pose: "auto"          # If the scenery moves and nothing gives a 3-D lidar's motion, work that out with kiss-icp
      origin_frame: "auto"           # TF frame from which a raw cloud's rays start, if the cloud is in another; or auto
      # mount: [...]                 # [x, y, yaw] or [x, y, z, roll, pitch, yaw] on the robot of odometry_topic, else in the world; replaces TF [m, rad]
      # pose_correction: [...]       # [x, y, yaw] in the sensor's frame, applied after the pose from TF or mount [m, rad]
      min_range: 0.0                 # Nearer returns are ignored [m]
      max_range: 1.0e+09             # Farther returns are ignored, and farther tracks not missed [m]
      field_of_view: 6.3             # Full width about the sensor's x axis in which a track can be missed [rad]
      min_height: -1.0e+09           # Returns below this z in world_frame are ground [m]
      max_height: 1.0e+09            # Returns above this z in world_frame are ignored [m]
      # exclude_box: [...]           # [min x, min y, max x, max y] in the sensor's frame: the robot's own body [m]
      background_time: 0.0           # Ignore places that stay occupied for about this long; 0 is off [s]
      cluster_distance: auto         # Returns this close are one object; 0 if each is a detection, which auto can tell [m]
      min_points: auto               # Clusters with fewer returns are ignored
      max_size: auto                 # Longer clusters are walls [m]
      object_radius: 0.0             # From the face that it sees to an object's centre [m]
      score_field: ""                # Cloud field with a detector's confidence from 0 to 1, if any
      score_weight: auto             # Evidence that a detection adds per log odds of its score; auto learns what scores are worth
      detection_probability: auto    # Chance of detecting an object in view
      clutter_density: auto          # False detections per scan and area [1/m^2]
      refines_only: false            # It may refine and confirm tracks, but not start them or keep them alive
      message_type: "auto"           # Type of the topic; auto follows the publisher
      reliability: "auto"            # QoS of the subscription; auto follows the publishers
      queue_depth: 200               # Messages that can wait in the subscription

    radar:
      type: "radar"                  # What it measures; radar by default if the name says so
      topic: "radar"                 # Where it publishes; by default the sensor's name
      enabled: true                  # Whether it is fused
      range_std: auto                # Noise of the range [m]
      bearing_std: auto              # Noise of the bearing [rad]
      range_rate_std: auto           # Noise of the Doppler speed [m/s]
      gate: 30.0                     # A detection with a larger NIS is not of that track
      doppler_field: "auto"          # Cloud field with the range rate; or auto, or none
      doppler_sign: 1                # 1 if Doppler is positive when receding, else -1
      max_doppler: 0.0               # Speed at which Doppler wraps round; 0 if it does not [m/s]
      doppler_compensated: false     # The driver has taken the radar's own motion out already
      stamp_source: "header"         # Trust the header's stamp, or the time of receipt
      time_offset: 0.0               # Added to each stamp [s]
      # mount: [...]                 # [x, y, yaw] or [x, y, z, roll, pitch, yaw] on the robot of odometry_topic, else in the world; replaces TF [m, rad]
      # pose_correction: [...]       # [x, y, yaw] in the sensor's frame, applied after the pose from TF or mount [m, rad]
      min_range: 0.0                 # Nearer returns are ignored [m]
      max_range: 1.0e+09             # Farther returns are ignored, and farther tracks not missed [m]
      field_of_view: 6.3             # Full width about the sensor's x axis in which a track can be missed [rad]
      min_height: -1.0e+09           # Returns below this z in world_frame are ground [m]
      max_height: 1.0e+09            # Returns above this z in world_frame are ignored [m]
      # exclude_box: [...]           # [min x, min y, max x, max y] in the sensor's frame: the robot's own body [m]
      min_speed: auto                # Returns with less Doppler over ground stand still and are ignored [m/s]
      cluster_distance: auto         # Returns this close are one object; 0 if each is a detection, which auto can tell [m]
      min_points: auto               # Clusters with fewer returns are ignored
      max_size: auto                 # Longer clusters are walls [m]
      object_radius: 0.0             # From the face that it sees to an object's centre [m]
      score_field: ""                # Cloud field with a detector's confidence from 0 to 1, if any
      score_weight: auto             # Evidence that a detection adds per log odds of its score; auto learns what scores are worth
      detection_probability: auto    # Chance of detecting an object in view
      clutter_density: auto          # False detections per scan and area [1/m^2]
      refines_only: false            # It may refine and confirm tracks, but not start them or keep them alive
      message_type: "auto"           # Type of the topic; auto follows the publisher
      reliability: "auto"            # QoS of the subscription; auto follows the publishers
      queue_depth: 200               # Messages that can wait in the subscription
