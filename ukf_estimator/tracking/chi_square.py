"""How far off something is, in squared standard deviations. Each test of agreement uses one of these four levels.

The chances are those of an honest error in two dimensions.
"""

NOTABLE = 6.0  # one in 20 is larger: the 95% ellipse
CLEAR = 9.0  # one in 100
RARE = 12.0  # one in 400; for a test that is repeated in every scan
WILD = 25.0  # no noise is so large
