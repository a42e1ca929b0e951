"""The rows of the tracker's tables: tracks, detections, sensors and what they tell."""
