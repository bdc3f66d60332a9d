"""The methods of `Networks` that apply its fitted filters to any trials."""

from collections.abc import Sequence
from functools import partial
from typing import Protocol, TypeAlias

import mne
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from eegcpgm._notes import Notes
from eegcpgm.io.results import Json
from eegcpgm.networks.activity import aligned_trials, as_list, component_power, source_epochs
from eegcpgm.networks.covariate import covariate_tests
from eegcpgm.networks.method import Outcome
from eegcpgm.networks.records import Components
from eegcpgm.preprocessing.delays.align import ChannelDelays

_Epochs: TypeAlias = mne.BaseEpochs | Sequence[mne.BaseEpochs]


class Fitted(Protocol):
    """What these methods need of `Networks`, which describes it."""

    _outcome: Outcome
    _notes: Notes
    ch_names: list[str]
    parameters: Json

    @property
    def _arrays(self) -> Components: ...


def activity(self: Fitted, epochs: _Epochs) -> np.ndarray:
    """Give each component's band power at every sample, through the fitted filters.

    The band-pass and a Hann window of 0.6 s smear a sudden change over about 0.25 s to either
    side.

    Parameters
    ----------
    epochs : mne.Epochs | list of mne.Epochs
        Any trials of the same person and cap, filtered to the band or not, at any common
        reference. Channels are matched by name. The amplifier's delays that were found in the
        fitted data are removed from each trial that still has them. No trial is dropped.

    Returns
    -------
    power : ndarray, shape (n_trials, n_components, n_times)
        In V², at the electrode that sees the component best.
    """
    labels = self._outcome.table["band"].to_numpy()
    return component_power(*_aligned(self, as_list(epochs)), self._arrays.filters, labels)


def get_sources(self: Fitted, epochs: _Epochs) -> _Epochs:
    """Give the components as Epochs, as MNE's ICA does, for its time-frequency tools and plots.

    The signals are not band-passed. But a filter rejects other sources best within its own
    band, so trust a component less at frequencies far from that.

    Parameters
    ----------
    epochs : mne.Epochs | list of mne.Epochs
        As for `activity`.

    Returns
    -------
    sources : mne.Epochs | list of mne.Epochs
        With the same events, metadata and annotations. Channel "SRC003" is component 3, in volts
        at the electrode that sees it best. The channels are typed as EEG, and have no position.
    """
    loaded = [part if part.preload else part.copy().load_data() for part in as_list(epochs)]
    made = [source_epochs(each, _aligned(self, [each])[0], self._arrays.filters) for each in loaded]
    return made if isinstance(epochs, list | tuple) else made[0]


def test_covariate(self: Fitted, epochs: _Epochs, covariate: str | ArrayLike) -> pd.DataFrame:
    """Test the power of each component of the brain against a value of each trial.

    The test allows for the conditions, the runs, drift that is slower than two minutes, and the
    value of the trial before. Trials in a row that share a value count as one block.

    Parameters
    ----------
    epochs : mne.Epochs | list of mne.Epochs
        As for `activity`. If they start before the cue, only the part after it is used.
    covariate : str | array, shape (n_trials,)
        A column of the metadata, such as a reaction time, or the numbers themselves. For a
        list of Epochs, they may be a list of arrays. A trial with NaN is left out, with a
        warning.

    Returns
    -------
    tests : pandas.DataFrame
        The ``effect`` is in dB for each unit of the covariate, and ``ci_low`` and ``ci_high``
        are its 95% confidence interval. The ``p_value`` is corrected for all rows, and the
        interval is not. It is endless if a few trials hold nearly all of the covariate's variance.
    """
    filters, brain = self._arrays.filters, self._outcome.table.query("kind == 'brain'")
    if brain.empty:
        raise ValueError("No component is the brain's, so there is nothing to test.")
    drawing = self.parameters["n_permutations"], self.parameters["random_state"]
    return covariate_tests(
        as_list(epochs),
        covariate,
        partial(_aligned, self),
        filters[brain.index],
        brain["band"],
        *drawing,
    )


def _aligned(self: Fitted, parts: Sequence[mne.BaseEpochs]) -> tuple[np.ndarray, float]:
    bands, seconds = self.parameters["bands"], self._notes.delays.removed_from(self.ch_names)
    delays = ChannelDelays.known(max(bands, key=sum), seconds, self._arrays.cross)
    return aligned_trials(parts, self.ch_names, delays, bands)
