# Nav2's side, for Jazzy: merge these keys into your nav2_params.yaml. docs/nav2.md explains them.
# The lists repeat the entries of Nav2's stock file. Keep any others that you have.

local_costmap:
  local_costmap:
    ros__parameters:
      width: 6                          # m; the stock 3 leaves no room to see a walker coming
      height: 6
      plugins: ["voxel_layer", "mover_layer", "inflation_layer"]
      mover_layer:                      # a layer of its own, so that its clearing never erases a wall
        plugin: "nav2_costmap_2d::ObstacleLayer"
        combination_method: 2           # nor makes unknown space free
        min_obstacle_height: -2.0
        max_obstacle_height: 2.0
        observation_sources: movers old_movers scan
        movers:
          topic: /ukf_estimator/obstacles
          data_type: "PointCloud2"
          sensor_frame: base_link       # ranges and rays start here, and not at the world's origin
          marking: true
          clearing: false
          observation_persistence: 0.5  # s; with 0, a last cloud would be marked for ever
          obstacle_max_range: 5.0
          min_obstacle_height: -2.0
          max_obstacle_height: 2.0
        old_movers:                     # a ray to every recent point clears its cell, before marking begins
          topic: /ukf_estimator/obstacles
          data_type: "PointCloud2"
          sensor_frame: base_link
          marking: false
          clearing: true
          observation_persistence: 1.5  # s; that of movers, and a few updates of the costmap
          raytrace_max_range: 5.5
          min_obstacle_height: -2.0
          max_obstacle_height: 2.0
        scan:                           # clears what is left if the costmap ever stalls for longer
          topic: /scan
          data_type: "LaserScan"
          marking: false
          clearing: true
          inf_is_valid: true
          raytrace_max_range: 5.5
          max_obstacle_height: 2.0

global_costmap:
  global_costmap:
    ros__parameters:
      plugins: ["static_layer", "obstacle_layer", "mover_layer", "inflation_layer"]
      mover_layer:
        plugin: "nav2_costmap_2d::ObstacleLayer"
        combination_method: 2
        min_obstacle_height: -2.0
        max_obstacle_height: 2.0
        observation_sources: movers old_movers scan
        movers:
          topic: /ukf_estimator/obstacles
          data_type: "PointCloud2"
          sensor_frame: base_link
          marking: true
          clearing: false
          observation_persistence: 0.5
          obstacle_max_range: 5.0
          min_obstacle_height: -2.0
          max_obstacle_height: 2.0
        old_movers:
          topic: /ukf_estimator/obstacles
          data_type: "PointCloud2"
          sensor_frame: base_link
          marking: false
          clearing: true
          observation_persistence: 3.0  # s; this costmap is updated only once a second
          raytrace_max_range: 5.5
          min_obstacle_height: -2.0
          max_obstacle_height: 2.0
        scan:
          topic: /scan
          data_type: "LaserScan"
          marking: false
          clearing: true
          inf_is_valid: true
          raytrace_max_range: 5.5
          max_obstacle_height: 2.0

collision_monitor:
  ros__parameters:
    polygons: ["FootprintApproach", "MoverSlowdown"]
    FootprintApproach:
      sources_names: ["scan"]           # or someone who walks behind the robot would stop it
    MoverSlowdown:
      type: "polygon"
      points: "[[1.2, 0.4], [1.2, -0.4], [0.25, -0.4], [0.25, 0.4]]"  # m, ahead of the robot
      action_type: "slowdown"
      slowdown_ratio: 0.3
      min_points: 2
      sources_names: ["movers"]
    observation_sources: ["scan", "movers"]
    movers:
      type: "pointcloud"
      topic: /ukf_estimator/obstacles
      min_height: -2.0
      max_height: 2.0
      source_timeout: 1.0               # s of silence after which the robot stops
