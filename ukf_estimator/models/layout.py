"""The rows of numbers in which the tracker's two engines exchange measurements and beliefs.

Plain rows let a whole scene be copied, sliced or handed to compiled code in one call. The kernel reads
them by these offsets; everything else goes by the column names of `tracking.core`.
"""

# A measurement: its kind, up to 3 values, their 3 x 3 noise covariance, and the sensor's position.
KIND, VALUES, NOISE, ORIGIN, MEASUREMENT_WIDTH = 0, 1, 4, 13, 15
MOST_VALUES = NOISE - VALUES
POSITION, POLAR, POLAR_WITH_RATE = 0, 2, 3  # the kinds that the kernel knows

# One mode of a belief: its probability, mean and 5 x 5 covariance. Some filters append more.
PROBABILITY, MEAN, COVARIANCE, MODE_WIDTH = 0, 1, 6, 31

# A summary of all modes: mean and 5 x 5 covariance, then what the measurement (if any) showed.
SUMMARY_COVARIANCE, NIS, LOG_LIKELIHOOD, REPAIRS, SUMMARY_WIDTH = 5, 30, 31, 32, 33

# The modes form a Markov chain in continuous time.
AGILE_SHARE = 0.05  # of the time, in the long run
MODE_MEMORY = 1.0  # s in which the chain forgets its state
LEAST_PROBABILITY = 1e-12
