"""What is known of the components: the plain records that a result holds and saves."""

from typing import NamedTuple

import numpy as np

from eegcpgm._checks import as_bands
from eegcpgm.spectra import Band

MEASURES = ("power", "coupling")
BASELINE_CHANGE = "baseline_change"  # the measure of power after the cue, in dB from before it
#: The split-half reliability below which a component should not be trusted. Halves that share
#: nothing reach about 0.4, since each component is matched with its likest.
RELIABLE = 0.6
#: The columns of `Networks.components`, which describes them.
COLUMNS = {
    "kind": str,
    "x": float,
    "y": float,
    "z": float,
    "region": str,
    "frequency": float,
    "network": int,
    "reliability": float,
    "peak_db": float,
    "coupling": float,
    "p_value": float,
    "extent": str,
    "partner": str,
    "cortex_share": float,
    "band": str,
    "is_rhythm": bool,
    "area": str,
}


class Components(NamedTuple):
    """The arrays of n components. Each is in volts at the electrode that sees it best."""

    filters: np.ndarray  # (n, n_channels), complex; each sums to 0, so any common reference serves
    patterns: np.ndarray  # (n_channels, n), complex, with 1 at that electrode
    freqs: np.ndarray  # (n_freqs,)
    spectra: np.ndarray  # (n, n_freqs), in V²/Hz
    amplitudes: np.ndarray  # (n, n_sources), of its sources in the cortex; each row sums to 1
    cross: np.ndarray  # (n_channels, n_channels), the highest band's mean cross-spectrum
    by_condition: np.ndarray  # (n_conditions, n, n_fine), as `spectra`; formats 2 and 3 have none
    fine_freqs: np.ndarray  # (n_fine,)


class Courses(NamedTuple):
    """The conditions' means over trials. The second axis is that of `MEASURES`.

    Power is in dB from 1 V². With a baseline, format 3 has it from each condition's own instead.
    """

    times: np.ndarray  # (n_points,), in seconds from the cue
    means: np.ndarray  # (n_conditions, 2, n_components, n_points)
    reaches: np.ndarray  # the same; half the width of the confidence band
    levels: np.ndarray  # (n_conditions, 2, n_components), over the whole trial, with no baseline
    baselines: np.ndarray  # (n_conditions, n_components), the level of `means` before the cue
    has_baseline: bool


def bands_of(label: str) -> list[Band]:
    """Read a component's band. Formats 2 and 3 decomposed several together, and list them all."""
    return list(as_bands(label))


def component_place(component: int) -> str:
    """Name a component as a place in measures.tsv."""
    return f"component {component}"
