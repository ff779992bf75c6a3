"""The numbers by which the learner judges a model, and the test of its innovations a sample.

Beside the code stand only the starts and steps of searches, and guards against rounding.

A *loss* is -2 times a log probability. So a penalty of 2 makes a choice e times less likely
beforehand, and a gain of 20 in loss makes one model 20,000 times likelier than another.
``make bench BENCH=population`` is the measure for any change here.
"""

import numpy as np

# --- Exact data --------------------------------------------------------------------------------

EXACT = 1e-9
"""A fit whose error is below this share of a state's spread holds to rounding error."""

SPARE_ROWS = 2
"""Rows beyond the unknowns, without which any fit looks exact."""

# --- The prior on a signal's coefficients ------------------------------------------------------

LONGEST_DEAD_TIME = 44
"""In samples. A window of 60 leaves room for the response that follows it."""

KERNEL_LENGTHS = (1, 2, 3, 5, 8, 14, 24, 40)
"""The numbers of consecutive lags that a signal may use, in steps of about 1.7."""

KERNEL_CORRELATIONS = (-0.7, 0.0, 0.7, 0.95)
"""Between neighbouring lags: from coefficients that alternate to a smooth response."""

KERNEL_SCALES = 10 ** np.arange(-1, 13, 1 / 3)
"""The prior variance of a signal's effect, over the variance with which the log can measure it."""

KERNEL_RESOLUTION = 1e-3
"""Directions in which a kernel has less than this share of its largest variance are left out."""

SIGNAL_PENALTY = 4.0
"""For using a signal at all: about one in eight is taken to matter beforehand."""

DEAD_TIME_PENALTY = 3.0
"""Times log(1 + d). A dead time d then has the heavy-tailed prior (1 + d)^-1.5."""

LENGTH_PENALTY = 1.0
"""Times log(length), so that each doubling of the lags must earn its place."""

# --- The noise model ---------------------------------------------------------------------------

SENSOR_RANGE = (-1.5, 6.0)
DRIFT_RANGE = (-7.0, 2.0)
START_RANGE = (-1.0, 9.0)
"""Powers of ten; see ``noise.NoiseRatios``. The lowest of each range stands for none."""

NOISE_PENALTY = 4.0
"""For each kind of noise that a model has besides process noise."""

DRIFT_PREFERENCE = np.log(10)
"""Under ``offset_free``, the loss of each decade less drift: a flat prior on its deviation.

The agent then takes about the largest drift that the log allows. Too much costs a little noise in
the inputs, and too little leaves an error standing.
"""

# --- What is not worth modelling ---------------------------------------------------------------

FAINT = 0.02
"""In a network, an error below this share of a state's motion earns no further lags.

Sampling lets agents two edges away move each other a little. A long model can work them out from
a neighbour's past, but only by inverting that neighbour, which need not be stable.
"""

ROUNDING = 1e-6
"""The same share for an agent with no neighbours: what sums of squares can still resolve."""

SIGNIFICANT = 4.0
"""Standard errors by which the constant term must differ from zero. Else it is zero."""

ACTS = 10.0
"""The gain in loss from which a signal, or its past, counts as seen to act."""

CLEAR_EVIDENCE = 20.0
"""The gain in loss from which ``check`` tells the user that a model lacks something."""

CONVINCING = 0.5
"""An equation with no lags may stand unchallenged if it leaves less than this share of the motion.

A poorer one has so much noise in its residuals that they can hide a plant of higher order.
"""

MISFIT_BY_CHANCE = 0.02
"""How often the residuals of a sound model fail the portmanteau test."""

ROWS_A_TESTED_LAG = 5
"""That test takes at most one regressor for so many rows."""

MATERIAL = 0.15
"""The gain in loss for each row, or the share of the innovation's variance, that is much."""

HALVING = np.log(2)
"""The gain for each row that halves that variance, which no side effect of noise does."""

# --- The size of a fit -------------------------------------------------------------------------

LAGS_A_ROW = 0.4
"""The longest lag, as a share of the rows: a response must fit into the log more than twice."""

STATE_LAGS = 360
"""Lags of all states together, which bounds the time that a wide neighbourhood takes."""

MOST_ROWS = 4000
EXCERPT_BLOCKS = 10
"""A longer log is fitted on this many evenly spaced blocks, of that many rows in all."""

MOST_ROUNDS = 4
SETTLED_LOSS = 1.0
"""Kernels and noise are chosen in turn, until a round changes the loss by less than this."""

# --- During control ----------------------------------------------------------------------------

FALSE_ALARM_RATE = 1e-4
"""The chance, in each sample, that a test of the innovations raises an alarm on a sound model."""

TEST_MEMORIES = (1, 4, 16, 64)
"""Samples over which innovations are averaged: a large upset shows at once, a small one slowly."""

NOISE_MEMORY = 16
"""Samples over which the present noise is measured, against which a load must stand out."""

QUICKEST_RECOVERY = 2
"""Samples, beyond the dead time, in which the estimate follows an upset at the quickest.

As in the SIMC rules for a PI controller, a loop that is no quicker than its dead time stays stable
when the model is somewhat wrong.
"""

LEAST_DEVIATION = 1e-4
"""In spreads: the innovation that even a model from noise-free data is allowed."""

PLAUSIBLE = 3.0
"""Standard deviations within which a load passes for the log's drift, and a move for noise."""
