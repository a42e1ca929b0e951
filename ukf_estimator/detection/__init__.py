"""From a sensor's returns to its detections."""
