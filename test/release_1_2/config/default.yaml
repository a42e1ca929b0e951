# Every parameter at its default. docs/parameters.md gives the ranges, and says which change live.
/**:
  ros__parameters:
    autostart: true                # Configure and activate the node at start-up
    world_frame: "odom"            # Fixed frame in which objects are tracked; preferably one that does not jump
    target_frame: "target"         # Child frame id of the followed target
    odometry_topic: ""             # Topic of the robot's own Odometry, if its pose does not come from TF
    tf_topic: "/tf"                # Topic of the dynamic transforms
    tf_static_topic: "/tf_static"  # Topic of the static transforms
    sensors: ["lidar", "radar"]    # Names of the sensors; each has parameters under its name

    filter:
      type: "ukf"                    # State estimator used for each track
      backend: "auto"                # Compiled numba code or plain NumPy; auto uses numba where it can
      alpha: 0.6                     # Spread of the sigma points; alpha 1 with beta 0 gives Julier's original set
      beta: 2.0                      # Extra covariance weight of the centre sigma point
      kappa: 0.0                     # Secondary spread: sigma points lie alpha sqrt(n + kappa) std from the mean
      square_root: "cholesky"        # Matrix square root used to place the sigma points
      iterations: 10                 # Maximum number of iterations in an iterated update
      particles: 2000                # Particles per track and motion mode, for the particle filter
      seed: 0                        # Random seed of the particle filter

    process_noise:
      acceleration_std: auto         # Std of the longitudinal acceleration in the calm mode [m/s^2]
      yaw_acceleration_std: auto     # Std of the yaw acceleration in the calm mode [rad/s^2]
      initial_speed_std: auto        # Std of a new track's velocity per axis in the calm mode; auto lowers it if objects are slow [m/s]

    maneuver:
      enabled: true                  # Run an agile IMM mode beside the calm mode; false runs a single filter
      acceleration_std: auto         # Std of the acceleration in the agile mode; auto lowers it if objects are slow [m/s^2]
      yaw_acceleration_std: 1.5      # Std of the yaw acceleration in the agile mode [rad/s^2]
      initial_speed_std: 20.0        # Std of a new track's velocity per axis in the agile mode [m/s]

    tracks:
      timeout: auto                  # A track ends after this long undetected; auto is 2 s, or up to 10 s for slow sensors or occlusion [s]
      confirm_evidence: 5.0          # Log odds at which a tentative track is confirmed; a good detection adds up to 3
      min_separation: auto           # Tracks closer than this are merged if their velocities agree [m]
      max_length: 0.0                # Tracks in line within this distance may be merged as the ends of one object; 0 is off [m]
      min_travel: auto               # Displacement needed to confirm a track; auto requires motion only with a 2-D laser [m]
      max_count: 1000                # Maximum number of tracks, including tentative ones
      follow: "nearest"              # How a new followed target is chosen: nearest track, nearest confirmed track, or on request

    time:
      max_delay: 1.0                 # Out-of-order measurements up to this late are fused by rewinding the tracker [s]
      transform_timeout: 0.25        # How long a scan may wait for its sensor's pose [s]

    output:
      rate: 0.0                      # Fixed publishing rate of ~/odometry and the object topics; 0 publishes per measurement [Hz]
      publish_tf: false              # Broadcast world_frame -> target_frame on /tf

    prediction:
      horizon: 3.0                   # How far ahead the predicted paths and ~/obstacles reach [s]
      step: 0.5                      # Time between the points of a predicted path [s]

    lidar:
      type: "lidar"                  # Kind of sensor; defaults to radar if its name contains radar, else to lidar
      topic: "lidar"                 # Topic to subscribe to; defaults to the sensor's name
      enabled: true                  # Whether this sensor's measurements are fused
      position_std: auto             # Std of the measurement noise in x and in y [m]
      gate: 30.0                     # Association gate: the largest NIS at which a detection can update a track
      stamp_source: "header"         # Take a message's time from its header, or from when it was received
      time_offset: 0.0               # Offset added to each message's stamp [s]
      deskew: "auto"                 # Correct for ego motion during a sweep; auto checks the point times against the static scene
      estimate_pose: "auto"          # auto starts KISS-ICP odometry if a 3-D lidar moves and neither TF nor odometry reports it
      origin_frame: "auto"           # TF frame where a merged or registered cloud's rays start; auto searches for it
      # mount: [...]                 # Replaces TF: [x, y, yaw] or [x, y, z, roll, pitch, yaw] on odometry_topic's robot, else in the world [m, rad]
      # pose_correction: [...]       # Extrinsic correction [x, y, yaw] in the sensor's frame, applied after TF or mount [m, rad]
      min_range: 0.0                 # Returns nearer than this are ignored [m]
      max_range: 1.0e+09             # Returns beyond this are ignored, and tracks beyond it do not count as missed [m]
      field_of_view: 6.3             # Full angle, centred on the sensor's x axis; tracks outside it do not count as missed [rad]
      min_height: -1.0e+09           # Returns below this z in world_frame are treated as ground [m]
      max_height: 1.0e+09            # Returns above this z in world_frame are ignored [m]
      # exclude_box: [...]           # Returns in [min x, min y, max x, max y] of the sensor's frame are ignored as the robot's body [m]
      background_time: 0.0           # Ignore places that stay occupied for about this long; 0 is off [s]
      cluster_distance: auto         # Returns this close form one cluster; 0 makes each return a detection; auto decides from the data [m]
      min_points: auto               # Clusters with fewer returns are ignored
      max_size: auto                 # Clusters longer than this are ignored as walls [m]
      object_radius: 0.0             # Distance from an object's visible face to its centre [m]
      score_field: ""                # Cloud field with a detector's confidence from 0 to 1, if any
      score_weight: auto             # Weight of a detection's score, as log odds, in a track's evidence; auto learns it for a lidar
      detection_probability: auto    # Probability that an object in view is detected in a scan
      clutter_density: auto          # False detections per scan and square metre [1/m^2]
      refines_only: false            # The sensor may update and confirm tracks, but not start them or keep them alive
      message_type: "auto"           # Message type of the topic; auto takes the publisher's type
      reliability: "auto"            # QoS reliability of the subscription; auto matches the publishers
      queue_depth: 200               # QoS history depth of the subscription, in messages

    radar:
      type: "radar"                  # Kind of sensor; defaults to radar if its name contains radar, else to lidar
      topic: "radar"                 # Topic to subscribe to; defaults to the sensor's name
      enabled: true                  # Whether this sensor's measurements are fused
      range_std: auto                # Std of the range noise [m]
      bearing_std: auto              # Std of the bearing noise [rad]
      range_rate_std: auto           # Std of the range rate (Doppler) noise [m/s]
      gate: 30.0                     # Association gate: the largest NIS at which a detection can update a track
      doppler_field: "auto"          # Cloud field with the range rate; auto tries the usual names, none ignores Doppler
      doppler_sign: 1                # 1 if Doppler is positive for a receding object, else -1
      max_doppler: 0.0               # Unambiguous speed, beyond which Doppler wraps round; 0 if it never wraps [m/s]
      doppler_compensated: false     # Whether the driver has already removed ego motion from the Doppler
      stamp_source: "header"         # Take a message's time from its header, or from when it was received
      time_offset: 0.0               # Offset added to each message's stamp [s]
      # mount: [...]                 # Replaces TF: [x, y, yaw] or [x, y, z, roll, pitch, yaw] on odometry_topic's robot, else in the world [m, rad]
      # pose_correction: [...]       # Extrinsic correction [x, y, yaw] in the sensor's frame, applied after TF or mount [m, rad]
      min_range: 0.0                 # Returns nearer than this are ignored [m]
      max_range: 1.0e+09             # Returns beyond this are ignored, and tracks beyond it do not count as missed [m]
      field_of_view: 6.3             # Full angle, centred on the sensor's x axis; tracks outside it do not count as missed [rad]
      min_height: -1.0e+09           # Returns below this z in world_frame are treated as ground [m]
      max_height: 1.0e+09            # Returns above this z in world_frame are ignored [m]
      # exclude_box: [...]           # Returns in [min x, min y, max x, max y] of the sensor's frame are ignored as the robot's body [m]
      min_speed: auto                # Returns with a lower range rate over ground are ignored as static [m/s]
      cluster_distance: auto         # Returns this close form one cluster; 0 makes each return a detection; auto decides from the data [m]
      min_points: auto               # Clusters with fewer returns are ignored
      max_size: auto                 # Clusters longer than this are ignored as walls [m]
      object_radius: 0.0             # Distance from an object's visible face to its centre [m]
      score_field: ""                # Cloud field with a detector's confidence from 0 to 1, if any
      score_weight: auto             # Weight of a detection's score, as log odds, in a track's evidence; auto learns it for a lidar
      detection_probability: auto    # Probability that an object in view is detected in a scan
      clutter_density: auto          # False detections per scan and square metre [1/m^2]
      refines_only: false            # The sensor may update and confirm tracks, but not start them or keep them alive
      message_type: "auto"           # Message type of the topic; auto takes the publisher's type
      reliability: "auto"            # QoS reliability of the subscription; auto matches the publishers
      queue_depth: 200               # QoS history depth of the subscription, in messages
