"""The default of each option that several functions or commands share.

It imports nothing, so that the command line can show these values without loading NumPy.
"""

from typing import Final

# Trials and their connectivity, as in Cattai et al. (2024).
FMIN: Final = 8.0  # Hz; with FMAX, the alpha band
FMAX: Final = 13.0
BAND: Final = (FMIN, FMAX)
#: The bands that have a name, in Hz. Their edges are conventions, and differ between authors.
NAMED_BANDS: Final = {
    "delta": (1.0, 4.0),
    "theta": (4.0, 8.0),
    "alpha": BAND,
    "mu": BAND,
    "sigma": (11.0, 16.0),
    "beta": (14.0, 30.0),
    "gamma": (30.0, 45.0),
}
#: The bands of the cortex's graph. Many people show their hand areas in only one of the two.
CORTEX_BANDS: Final = (BAND, NAMED_BANDS["beta"])
N_FREQS: Final = 14
WINDOW: Final = 1.0  # seconds; the paper names none, and this gives seven in a trial of 4 s
MEASURES: Final = ("coh", "imcoh", "phase")
DENSITY: Final = 0.05

# Communities.
METHOD: Final = "cpgm"
CORTEX_METHOD: Final = "refined"  # docs/validation.md compares the two on the cortex
N_COMMUNITIES: Final = 5
COUPLING: Final = 1.0
MAX_COMMUNITIES: Final = 10
GRAPH_CRITERION: Final = "evidence"  # how "auto" chooses for one graph
TRIAL_CRITERION: Final = "consensus"  # and for many trials, which can be compared with each other

# Tests.
N_PERMUTATIONS: Final = 999  # with the observed arrangement, p-values are thousandths
SEED: Final = 0
#: The p-value below which an effect counts as shown. It is the field's convention, and no option.
ALPHA: Final = 0.05
FIGURES = ("all", "main", "none")  # which of its figures a report draws
