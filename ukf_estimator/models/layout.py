"""The rows of numbers in which the tracker's two engines exchange measurements and beliefs.

Plain rows let a whole scene be copied, sliced or handed to compiled code in one call. The kernel reads
them by these offsets; everything else goes by the column names of `tracking.core`.
"""

X, Y, VX, VY, YAW_RATE = STATE = range(5)  # the indices of the state

# A measurement: its kind, up to 3 values, their 3 x 3 noise covariance, and the sensor's position.
KIND, VALUES, NOISE, ORIGIN, MEASUREMENT_WIDTH = 0, 1, 4, 13, 15
MOST_VALUES = NOISE - VALUES
POSITION, POLAR, POLAR_WITH_RATE = 0, 2, 3  # the kinds that the kernel knows

# One mode of a belief: its probability, mean and 5 x 5 covariance. Some filters append more.
PROBABILITY, MEAN, COVARIANCE, MODE_WIDTH = 0, 1, 6, 31

# A summary of all modes: mean and 5 x 5 covariance; the standing mode's probability; what a measurement showed.
SUMMARY_COVARIANCE = COVARIANCE - MEAN
STANDING_PROBABILITY, NIS, LOG_LIKELIHOOD, REPAIRS, SUMMARY_WIDTH = range(MODE_WIDTH - MEAN, MODE_WIDTH + 4)

# What is known of one track's motion, where the settings leave that at auto: factors on three variances; the agile
# mode's mean acceleration; 1 if it may stand; and 1 while its modes are only guesses at its first velocity, which
# must not mix.
CALM_SCALE, CALM_YAW_SCALE, AGILE_SCALE, ACCELERATION, MAY_STAND, IS_NEW, DYNAMICS_WIDTH = range(7)
