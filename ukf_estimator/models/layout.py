"""The rows of numbers in which the tracker's two engines exchange measurements and beliefs.

Plain rows let a whole scene be copied, sliced or handed to compiled code in one call. The kernel reads
them by these offsets; everything else goes by the column names of `tracking.tables`.
"""

X, Y, VX, VY, YAW_RATE = STATE = range(5)  # the indices of the state
SPEED, COURSE = VX, VY  # in its polar form

# A measurement: its kind, up to 3 values, their 3 x 3 noise covariance, and the sensor's position.
KIND, VALUES, MOST_VALUES = 0, 1, 3
NOISE = VALUES + MOST_VALUES
ORIGIN = NOISE + MOST_VALUES * MOST_VALUES
MEASUREMENT_WIDTH = ORIGIN + 2
POSITION, POLAR, POLAR_WITH_RATE = 0, 2, 3  # the kinds that the kernel knows

# One mode of a belief: its probability, mean and 5 x 5 covariance. Some filters append more.
PROBABILITY, MEAN = 0, 1
COVARIANCE = MEAN + len(STATE)
MODE_WIDTH = COVARIANCE + len(STATE) * len(STATE)

# A summary of all modes: mean and 5 x 5 covariance; the standing mode's probability; what a measurement showed.
SUMMARY_COVARIANCE = COVARIANCE - MEAN
STANDING_PROBABILITY, NIS, LOG_LIKELIHOOD, REPAIRS, SUMMARY_WIDTH = range(MODE_WIDTH - MEAN, MODE_WIDTH + 4)

# What is known of one track's motion, where the settings leave that at auto: factors on three variances; the agile
# mode's mean acceleration; 1 if it may stand; 1 while its modes are only guesses at its first velocity, which must
# not mix; and the rate, per s, at which its turns end.
CALM_SCALE, CALM_YAW_SCALE, AGILE_SCALE, ACCELERATION, MAY_STAND, IS_NEW, TURN_DECAY, DYNAMICS_WIDTH = range(8)
