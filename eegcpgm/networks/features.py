"""Power and lagged coupling of single trials, as features for a decoder."""

from collections.abc import Sequence
from typing import Self, TypeAlias

import mne
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import fft
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import (
    Tags,
    assert_all_finite,
    check_array,
    check_consistent_length,
    column_or_1d,
)
from sklearn.utils.validation import check_is_fitted

from eegcpgm._checks import as_bands, check_band, check_count, check_option, check_positive, warn
from eegcpgm._notes import Notes
from eegcpgm._parallel import single_threaded_blas
from eegcpgm.connectivity.tangent import TangentMap, emphasis
from eegcpgm.connectivity.whitening import covariance, principal_axes
from eegcpgm.preprocessing.arrays import named_samples, node_names
from eegcpgm.preprocessing.band import passband_of
from eegcpgm.preprocessing.delays.align import ChannelDelays
from eegcpgm.preprocessing.runs import Runs
from eegcpgm.spectra import Band, cross_spectra, trial_spectra

Data: TypeAlias = ArrayLike | mne.BaseEpochs | Sequence[mne.BaseEpochs]

# The next two were chosen on eight subjects of PhysioNet's motor imagery; see docs/validation.md.
_SHRINKAGE = 0.04  # of the median channel's power is added to every direction
_LAGGED_WEIGHT = 0.7  # a task changes lags less than power, while their noise is the same
_RAMP = 0.2  # seconds of taper at each end; short, since the moments after a cue tell much
_LENGTH = 6.0  # of the median trial's features, which suits scikit-learn's default penalties
# Ratios of amplitude. Units differ by 1000 or more, which leaves room for a person 5 times weaker.
_OTHER_UNIT = 200  # for most trials
_MICRO = (3e4, 1e10)  # for any one trial: more than an artefact, and less than rounding
# Whole numbers as targets. Few studies have more codes than this, unless they number them in turn.
_MOST_CODES = 12
_NUMBERED = 64  # a range that holds the 40 targets of a speller, but no spread of reaction times
_RARE = 0.25  # of the commoner values' count; designs balance their classes better than that
_RARE_CODES = 2  # such as a rejected trial's; a measurement's tails give more rare values


class NetworkFeatures(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Turn trials into features of power and lagged coupling, for a linear classifier.

    In each band, a trial's complex cross-spectrum is mapped to the tangent space at the training
    trials' mean. The real part holds the sources' power and their zero-lag coupling, and the
    imaginary part their lagged coupling. Directions that vary much between trials are turned down,
    and those that differ between the classes are turned up. `fit` learns all of this, and
    `transform` treats each trial alone. Since `fit` uses the labels, keep it inside the
    cross-validation, as a pipeline does. Each feature mixes all bands and channels, so ask what
    matters by changing `kind` and `bands`, and not by reading a classifier's coefficients.

    Of Epochs, the good EEG channels are taken at `fit`, and are then found by name. Of an array,
    all are taken, in order. Any unit will do, but trials in another than `fit` saw are refused.

    Parameters
    ----------
    sfreq : float | None
        The sampling rate in Hz. Epochs know their own.
    kind : "both" | "power" | "lagged"
        Which features to give. "power" ignores all lags, so the gain of "both" over it is what
        lagged coupling adds.
    bands : sequence of (float, float)
        Each band's edges in Hz. The default is the mu and the beta rhythm, together and apart.
        The trials need no filtering. A band that was filtered out of them is left out, with a
        warning.
    n_components : int
        The most principal components to keep, K. Data of a lower rank give fewer. Each band adds
        K (K + 1) / 2 features for power, and K (K - 1) / 2 for lagged coupling.
    align : bool
        Whether `fit` measures the amplifier's delays between channels, and `transform` removes
        them from each trial that still has them, as those of `make_epochs` do not.

    Attributes
    ----------
    bands_ : list of (float, float)
        The bands that are used.
    delays_ : ndarray, shape (n_channels,)
        How late each channel was recorded, in seconds. All are NaN if that is not known, as for
        arrays filtered to 8-13 Hz; a lag may then be the amplifier's.
    target_type_ : "classes" | "continuous" | None
        What `y` was taken for. Text and categories are classes, and fractions are continuous. Whole
        numbers are continuous if they scatter as measurements do, with gaps and rare values, and
        are otherwise classes. To be sure, give classes as text.
    n_components_ : int
    n_channels_ : int
    ch_names_ : list of str | None
        None after fitting an array.

    Examples
    --------
    >>> import eegcpgm
    >>> from sklearn.linear_model import LogisticRegression
    >>> from sklearn.pipeline import make_pipeline
    >>> raw, _ = eegcpgm.datasets.simulate_session(n_trials=16)
    >>> epochs = eegcpgm.make_epochs(raw, ["rest", "right"], band_pass=False)
    >>> labels = epochs.events[:, 2]
    >>> decoder = make_pipeline(eegcpgm.NetworkFeatures(), LogisticRegression())
    >>> decoder.fit(epochs[:20], labels[:20]).score(epochs[20:], labels[20:]) > 0.7
    True
    """

    def __init__(
        self,
        sfreq: float | None = None,
        *,
        kind: str = "both",
        bands: Sequence[Band] = ((8, 30), (8, 14), (14, 30)),
        n_components: int = 48,
        align: bool = True,
    ) -> None:
        self.sfreq = sfreq
        self.kind = kind
        self.bands = bands
        self.n_components = n_components
        self.align = align

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_scale")

    def fit(self, X: Data, y: ArrayLike | None = None) -> Self:
        """Learn the components, the tangent spaces and their weights from training trials.

        Parameters
        ----------
        X : array, shape (n_trials, n_channels, n_times) | mne.Epochs
            The trials.
        y : array, shape (n_trials,) | None
            Each trial's class, or a continuous value. With None, no direction is turned up.
        """
        self.fit_transform(X, y)
        return self

    def fit_transform(self, X: Data, y: ArrayLike | None = None) -> np.ndarray:
        """Fit, and give the training trials' features, shape (n_trials, n_features).

        Parameters
        ----------
        X : array, shape (n_trials, n_channels, n_times) | mne.Epochs
            The trials.
        y : array, shape (n_trials,) | None
            Each trial's class, or a continuous value. With None, no direction is turned up.
        """
        self.__dict__.pop("_scale", None)  # a fit that fails leaves the estimator unfitted
        check_option("kind", self.kind, ("both", "power", "lagged"))
        check_count("n_components", self.n_components, 2)
        check_option("align", self.align, (True, False))
        parts = _epochs_in(X)
        self.ch_names_: list[str] | None = node_names(parts) if parts else None
        trials, self._sfreq = _samples(X, self.ch_names_, self.sfreq)
        if len(trials) < 2:
            raise ValueError("fit needs two or more trials, but got 1 sample.")
        if not np.ptp(trials, axis=2).any(axis=1).mean() > 0.5:
            raise ValueError("Half or more of the trials are flat in every channel. Remove them.")
        if not np.ptp(trials, axis=0).any():
            raise ValueError("All trials are the same, so there is nothing to learn from them.")
        self.target_type_, targets = _targets(y, trials)
        self.n_channels_: int = trials.shape[1]
        self.bands_ = _usable_bands(self.bands, trials, self._sfreq)

        with single_threaded_blas():
            # 1. The amplifier's delays would make zero-lag mixing look lagged.
            self._delays = ChannelDelays.known(
                max(self.bands_, key=sum), np.full(self.n_channels_, np.nan)
            )
            if self.align:
                self._delays.fit(_as_run(trials, self._sfreq, self.ch_names_, parts))
            self.delays_ = self._delays.seconds_
            trials = self._delays.transform(trials, self._sfreq)
            # 2. One set of principal axes serves all bands.
            bands = _band_coefficients(trials, self._sfreq, self.bands_)
            pooled = np.mean([covariance(band) for band in bands], axis=0)
            _, self._axes = principal_axes(pooled, self.n_components)
            self.n_components_: int = self._axes.shape[1]
            if self.n_components_ < 2:
                raise ValueError("All channels hold the same signal; two or more must differ.")
            # 3. Each band's cross-spectra go to their tangent space.
            self._levels = [_median_power(band) for band in bands]
            _require_one_unit(bands, self._levels)
            self._maps = [TangentMap() for _ in bands]
            pairs = zip(self._maps, self._cross_spectra(bands), strict=True)
            tangents = [tangent_map.fit_transform(cross) for tangent_map, cross in pairs]
            # 4. The directions that follow the targets are turned up.
            self._weights = [np.eye(self.n_components_)] * len(bands)
            if targets is not None:
                used = [1j * t.imag for t in tangents] if self.kind == "lagged" else tangents
                self._weights = emphasis(used, targets)
            features = self._vectors(tangents)
        self._n_features_out = features.shape[1]
        self._scale = _LENGTH / (np.median(np.linalg.norm(features, axis=1)) or 1)
        return self._scale * features

    def transform(self, X: Data) -> np.ndarray:
        """Compute each trial's features, shape (n_trials, n_features).

        Parameters
        ----------
        X : array, shape (n_trials, n_channels, n_times) | mne.Epochs
            The trials, at the sampling rate that `fit` saw. Their length may differ from its.
        """
        check_is_fitted(self)
        trials, _ = _samples(X, self.ch_names_, self._sfreq)
        if trials.shape[1] != self.n_channels_:
            raise ValueError(f"X has {trials.shape[1]} channels, but fit saw {self.n_channels_}.")
        with single_threaded_blas():
            trials = self._delays.transform(trials, self._sfreq)
            bands = _band_coefficients(trials, self._sfreq, self.bands_)
            _require_one_unit(bands, self._levels)
            pairs = zip(self._maps, self._cross_spectra(bands), strict=True)
            features = self._vectors([tangent_map.transform(cross) for tangent_map, cross in pairs])
        if lost := _filtered_out(trials, self._sfreq, self.bands_):
            warn(
                f"These trials hold almost no power in {_spelled(lost)}, unlike those that fit "
                "saw, so their features will mislead. Filter both alike."
            )
        return self._scale * features

    def _cross_spectra(self, bands: list[np.ndarray]) -> list[np.ndarray]:
        """Give each band's cross-spectra along the axes, shrunk so that they can be inverted."""
        ridge = _SHRINKAGE * np.eye(self.n_components_)
        spectra = [
            cross_spectra(self._axes.T @ band) / level + ridge
            for band, level in zip(bands, self._levels, strict=True)
        ]
        return [cross.real for cross in spectra] if self.kind == "power" else spectra

    def _vectors(self, tangents: list[np.ndarray]) -> np.ndarray:
        """Weight the tangent matrices, and turn their distinct entries into one vector a trial.

        The last step is a cosine transform. It is orthogonal, so it changes no distance between
        trials, but it gives all features about the same variance. Without it, a `StandardScaler`
        would undo the weights.
        """
        rows, columns = np.triu_indices(self.n_components_)
        off_diagonal = rows != columns
        multiplicity = np.where(off_diagonal, np.sqrt(2), 1)  # such an entry stands for two
        blocks = []
        for tangent, weights in zip(tangents, self._weights, strict=True):
            entries = multiplicity * (weights @ tangent @ weights)[:, rows, columns]
            if self.kind != "lagged":
                blocks.append(entries.real)
            if self.kind != "power":
                blocks.append(_LAGGED_WEIGHT * entries.imag[:, off_diagonal])
        return fft.dct(np.hstack(blocks), type=4, norm="ortho")


def _epochs_in(X: Data) -> list[mne.BaseEpochs]:
    """List the Epochs that X is, if any; scikit-learn splits Epochs into a list of them."""
    parts = X if isinstance(X, list | tuple) else [X]
    return list(parts) if all(isinstance(part, mne.BaseEpochs) for part in parts) else []


def _samples(X: Data, names: list[str] | None, sfreq: float | None) -> tuple[np.ndarray, float]:
    """Give finite trials (n_trials, n_channels, n_times), and their sampling rate."""
    if parts := _epochs_in(X):
        X, sfreq = named_samples(parts, names or parts[0].ch_names, sfreq)
    if sfreq is None:
        raise ValueError("An array has no sampling rate: pass sfreq, in Hz.")
    trials = check_array(X, dtype=float, ensure_2d=False, allow_nd=True, ensure_all_finite=False)
    if trials.ndim != 3 or min(trials.shape[1:]) < 2:
        raise ValueError(
            "Expected trials of shape (n_trials, n_channels, n_times), with two or more channels "
            f"and samples; got the shape {trials.shape}. For one trial, use X[None]."
        )
    if len(faults := np.argwhere(~np.isfinite(trials).all(axis=2))):
        raise ValueError(
            f"Channel {faults[0, 1]} of trial {faults[0, 0]} holds NaN or infinite samples. "
            "Remove that trial or channel."
        )
    return trials, check_positive("sfreq", sfreq)


def _as_run(
    trials: np.ndarray, sfreq: float, names: list[str] | None, parts: list[mne.BaseEpochs]
) -> Runs:
    """Join the training trials, with the notes of the Epochs that they came from."""
    info = mne.create_info(names or trials.shape[1], sfreq, "eeg")
    (notes := Notes.of(parts[0].info) if parts else Notes()).attach(info)
    epochs = mne.EpochsArray(trials, info, verbose="error")
    return Runs([epochs], info.ch_names, [list(range(trials.shape[1]))], notes)


def _band_coefficients(trials: np.ndarray, sfreq: float, bands: Sequence[Band]) -> list[np.ndarray]:
    """Give the whole trials' coefficients (n_trials, n_channels, n_freqs) in each band."""
    tapered = min(2 * _RAMP * sfreq / trials.shape[2], 0.5)
    spectra = trial_spectra([(trial, sfreq) for trial in trials], bands, tapered=tapered)
    for low, high in bands:
        if not ((low <= spectra.freqs) & (spectra.freqs <= high)).any():
            raise ValueError(
                f"Trials of {spectra.seconds:g} s resolve no frequency in {low:g}-{high:g} Hz. Cut "
                "longer trials or widen the band, and check that time is the last axis."
            )
    return list(map(spectra.band, bands))


def _filtered_out(trials: np.ndarray, sfreq: float, bands: Sequence[Band]) -> list[Band]:
    passband = passband_of(lambda row: (trials[row], sfreq), range(len(trials)))
    return [band for band in bands if not passband.holds(band)]


def _require_one_unit(bands: list[np.ndarray], levels: list[float]) -> None:
    """Refuse trials whose size, against the training trials' `levels`, shows another unit.

    Rescaling them would be a guess, and would make one trial's features depend on the others.
    """
    powers = [(np.abs(b) ** 2).sum(axis=2) / level for b, level in zip(bands, levels, strict=True)]
    power = np.max(powers, axis=0)  # a band that was filtered out has its own warning
    rows = np.flatnonzero(power.any(axis=1))
    if not len(rows):
        return
    sizes = np.sqrt([np.median(own[own > 0]) for own in power[rows]])
    factors, typical = np.maximum(sizes, 1 / sizes), np.median(sizes)
    if max(typical, 1 / typical) > _OTHER_UNIT:
        which, size = "These trials are", typical
    elif len(odd := np.flatnonzero((_MICRO[0] < factors) & (factors < _MICRO[1]))):
        which, size = f"Trial {rows[odd[0]]} is", sizes[odd[0]]
    else:
        return
    raise ValueError(
        f"{which} about {size:.0e} times the size of most training trials, so the unit seems to "
        "differ, as volts do from microvolts (1e6) or millivolts (1e3). Give all trials in one "
        "unit; MNE's Epochs hold volts, and MOABB's arrays microvolts. If the unit is the same, "
        "remove the trials that are flat or all artefact."
    )


def _targets(y: ArrayLike | None, trials: np.ndarray) -> tuple[str | None, np.ndarray | None]:
    """Name the kind of y, and give a column for each class or one for a continuous value."""
    if y is None:
        return None, None
    labels = pd.Series(column_or_1d(y)).infer_objects().to_numpy()
    labels = labels / np.timedelta64(1, "s") if labels.dtype.kind == "m" else labels
    check_consistent_length(trials, labels)
    assert_all_finite(labels, input_name="y")
    classes, counts = np.unique(labels, return_counts=True)
    if len(classes) < 2:
        return None, None
    is_category = isinstance(getattr(y, "dtype", None), pd.CategoricalDtype)
    if labels.dtype.kind in "iuf" and not is_category and _are_measured(classes, counts):
        return "continuous", labels[:, None].astype(float)
    return "classes", (labels[:, None] == classes) / np.sqrt(counts)  # the between-class scatter


def _are_measured(values: np.ndarray, counts: np.ndarray) -> bool:
    """Tell whether sorted distinct numbers, which occur `counts` times, are no codes of classes."""
    if (values % 1).any():
        return True
    span, n_single = float(values[-1]) - float(values[0]), np.count_nonzero(counts == 1)
    if 2 * len(values) > span and (span < _NUMBERED or values[0] in (0, 1)):
        return False  # classes that are numbered in turn, of which a fold may lack some
    is_scattered = len(values) > _MOST_CODES and len(set(np.diff(values))) > 1
    n_rare = np.count_nonzero(counts <= max(1, _RARE * np.quantile(counts, 0.75)))
    return bool(2 * n_single > counts.sum() or (is_scattered and n_rare > _RARE_CODES))


def _usable_bands(asked: Sequence[Band], trials: np.ndarray, sfreq: float) -> list[Band]:
    """Check the bands, and leave out those that would hold only a filter's leakage."""
    bands = list(as_bands(asked))
    for band in bands:
        check_band(*band, sfreq)
    lost = _filtered_out(trials, sfreq, bands)
    kept = [band for band in bands if band not in lost]
    problem = f"The trials hold almost no power in most of {_spelled(lost)}, as after a filter."
    remedy = "Give wider data, as from make_epochs(..., band_pass=False), or choose other bands."
    if not kept:
        raise ValueError(f"{problem} {remedy}")
    if lost:
        warn(f"{problem} NetworkFeatures uses only {_spelled(kept)}. {remedy}")
    return kept


def _median_power(band: np.ndarray) -> float:
    """Give the power of a typical channel in a typical trial, leaving out flat ones."""
    power = (np.abs(band) ** 2).sum(axis=2)
    return float(np.median(power[power > 0]))


def _spelled(bands: Sequence[Band]) -> str:
    return " and ".join(f"{low:g}-{high:g} Hz" for low, high in bands)
