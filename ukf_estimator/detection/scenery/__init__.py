"""The standing world as a check on a lidar's pose and timing: most of what it sees stays where it is."""
