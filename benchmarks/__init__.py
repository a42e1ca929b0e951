"""Speed, memory and accuracy, each beside a peer or a baseline in the same run."""

SPEED = ("filter_speed", "raw_lidar", "box_speed", "scenes", "scaling", "smoothing", "node", "outputs")
ACCURACY = (
    *("fusion_accuracy", "crowd_accuracy", "existence_accuracy", "box_accuracy", "path_accuracy", "score_scales"),
    *("advice", "lead_accuracy", "street_accuracy", "scene_accuracy", "consistency", "filter_accuracy"),
)
