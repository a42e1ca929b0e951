"""The shorter way, for a radar's returns and for detections that something else has made ready."""
