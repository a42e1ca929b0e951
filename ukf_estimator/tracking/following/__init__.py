"""Which track is followed, and how it stands to the robot. It reads tracks, and changes none."""
