"""Follow each component's power and lagged coupling through the trials, and around the cue."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from eegcpgm.connectivity.evoked import without_evoked
from eegcpgm.networks.activity import RATE, SMOOTHING, analytic_signal, smoothed
from eegcpgm.networks.decomposition import Decomposition
from eegcpgm.networks.fit import Material
from eegcpgm.networks.records import Courses
from eegcpgm.preprocessing.signals import Signals
from eegcpgm.spectra import Band
from eegcpgm.stats.contrasts import CONFIDENCE

_STEP = 2  # samples between the points of a smoothed course
_MOST_POINTS = 400  # of a course; long trials get longer steps
_SHORTEST_PERIOD = 0.25  # seconds before the cue that make a baseline, and after it a test
# The band-pass distorts power at a trial's ends, for so many seconds or cycles of the band's lower
# edge. Beyond that, noise that falls as 1 / f to 1 / f^3 is within about 0.1 dB of its level.
_EDGE_SECONDS, _EDGE_CYCLES = 0.1, 2 / 3


class Powers(NamedTuple):
    """Forward and reversed power, each (n_trials, n_components, ...)."""

    forward: np.ndarray
    reversed: np.ndarray

    @property
    def decibels(self) -> np.ndarray:
        """The power."""
        return 10 * np.log10(np.maximum((self.forward + self.reversed) / 2, 1e-300))

    @property
    def coupling(self) -> np.ndarray:
        """The lagged coupling."""
        return (self.forward - self.reversed) / np.maximum(self.forward + self.reversed, 1e-300)


class Series(NamedTuple):
    """One measure of some trials."""

    trials: np.ndarray  # their rows
    whole: Powers  # (n_trials, n_components), over the whole trial from the cue on
    course: Powers  # (n_trials, n_components, n_points)


class Baseline(NamedTuple):
    """Smoothed power in dB, averaged before and after the cue, (n_trials, n_components).

    The logarithm of a mean is lower the fewer samples it has. So both sides take only the points
    whose whole window of smoothing lies on their side, and away from the trial's ends.
    """

    before: np.ndarray
    after: np.ndarray
    points: np.ndarray  # those of the course that lie so after the cue


class Activity(NamedTuple):
    """Power is the total. Coupling leaves out the response to the cue, which can cost a trial."""

    times: np.ndarray  # (n_points,), in seconds from the cue
    has_baseline: bool
    power: Series
    coupling: Series
    baseline: Baseline | None  # a baseline may be too short for a slow band


def has_baseline(tmin: float, seconds: float) -> bool:
    """Tell whether trials of this start and length have enough on both sides of the cue."""
    return bool(tmin <= -_SHORTEST_PERIOD and tmin + seconds >= _SHORTEST_PERIOD)


def baseline_name(conditions: Collection[str]) -> str:
    """Name the baseline in the tests. A condition may have its usual name."""
    return "before the cue" if "baseline" in conditions else "baseline"


def _edge(band: Band) -> float:
    return max(_EDGE_SECONDS, _EDGE_CYCLES / band[0])


def ample_baseline(band: Band) -> int:
    """Give the whole seconds on each side of the cue with which a band can be tested."""
    return math.ceil(_edge(band) + _SHORTEST_PERIOD)


def reduced_analytic(signals: Signals, decomposition: Decomposition) -> np.ndarray:
    """Give the reduced trials' analytic signal in the band, (n_trials, K, n_times), at `RATE`."""
    reduction, bands = decomposition.reduction_, [decomposition.band]
    offsets = np.arange(int(signals.seconds * RATE)) / RATE
    analytic = np.empty((len(signals.views), len(reduction), len(offsets)), complex)
    for row in range(len(analytic)):
        samples, sfreq = signals.samples(row)
        nearest = np.minimum(np.rint(offsets * sfreq).astype(int), samples.shape[1] - 1)
        analytic[row] = analytic_signal(reduction @ samples, sfreq, bands)[:, nearest]
    return analytic


def measure_activity(
    material: Material, decomposition: Decomposition, analytic: np.ndarray, seed: int
) -> Activity:
    """Follow the components through the trials, whose `reduced_analytic` signal is given.

    A whole trial's power is Welch's estimate, from the windows that the filters were fitted to. A
    filter rejects artefacts only at those frequencies, and a band-pass lets their neighbours in.
    """
    signals, tmin, windows = material.signals, material.tmin, material.windows
    filters, seconds = decomposition.unmixing_, signals.seconds
    times = (tmin + np.arange(analytic.shape[2]) / RATE).round(9)
    is_cued = has_baseline(tmin, seconds)
    tested = times >= 0 if is_cued else np.ones(len(times), bool)
    step = max(_STEP, len(times) // _MOST_POINTS)
    width, before, after = _around_cue(times, decomposition.band) if is_cued else (0, [], [])

    def powers(values: np.ndarray) -> tuple[Powers, Powers]:
        squares = [np.abs(each @ values) ** 2 for each in (filters, filters.conj())]
        whole = Powers(*(power[:, :, tested].mean(axis=2) for power in squares))
        return whole, Powers(*(smoothed(power, RATE, width or SMOOTHING) for power in squares))

    def thinned(course: Powers) -> Powers:
        return Powers(*(power[:, :, ::step].copy() for power in course))

    induced, kept = without_evoked(analytic, signals.conditions, np.random.default_rng(seed))
    whole, course = powers(induced)
    coupling = Series(kept, whole, thinned(course))

    window, n_windows = windows.seconds, windows.values.shape[1]
    centres = tmin + np.linspace(window / 2, seconds - window / 2, n_windows)
    first = min(np.searchsorted(centres, window / 4), n_windows - 1) if is_cued else 0
    reduced = decomposition.reduce(windows)[:, first:]  # three quarters or more lie after the cue
    squares = (np.abs(each @ reduced) ** 2 for each in (filters, filters.conj()))
    welch = Powers(*(each.sum(axis=3).mean(axis=1) for each in squares))
    course, baseline = powers(analytic)[1], None
    if width:
        decibels = course.decibels
        points = np.flatnonzero(np.isin(np.arange(0, len(times), step), after))
        baseline = Baseline(decibels[..., before].mean(2), decibels[..., after].mean(2), points)
    total = Series(np.arange(len(analytic)), welch, thinned(course))
    return Activity(times[::step], is_cued, total, coupling, baseline)


def _around_cue(times: np.ndarray, band: Band) -> tuple[float, list[int], list[int]]:
    """Give the longest smoothing that fits on both sides, and the samples where it does; or 0."""
    edge, cue = round(RATE * _edge(band)), int(np.searchsorted(times, 0))
    room = min(cue, len(times) - cue) - edge - _STEP
    reach = min(room // 2, round(SMOOTHING * RATE / 2) - 1)  # samples; the window's ends are zero
    if reach < 1:
        return 0, [], []
    before, after = range(edge + reach, cue - reach), range(cue + reach, len(times) - edge - reach)
    return 2 * (reach + 1) / RATE, list(before), list(after)


def condition_courses(activity: Activity, groups: Sequence[np.ndarray]) -> Courses:
    """Average each group of trials, with the confidence band of what is tested.

    That is the power itself or, with only one condition, its change from each trial's baseline.
    """
    power, coupling = activity.power.course.decibels, activity.coupling
    before = np.zeros(power.shape[:2])
    if activity.has_baseline:
        is_before = activity.times < 0
        before = activity.baseline.before if activity.baseline else power[..., is_before].mean(2)
    if len(groups) == 1:
        power = power - (before - before[groups[0]].mean(axis=0))[..., None]
    values, levels = [], []
    for rows in groups:
        kept = np.isin(coupling.trials, rows)
        values.append((power[rows], coupling.course.coupling[kept]))
        wholes = activity.power.whole.decibels[rows], coupling.whole.coupling[kept]
        levels.append([trials.mean(axis=0) for trials in wholes])

    def reach(trials: np.ndarray) -> np.ndarray:
        quantile = stats.t.isf((1 - CONFIDENCE) / 2, len(trials) - 1)
        return quantile * trials.std(axis=0, ddof=1) / np.sqrt(len(trials))

    return Courses(
        activity.times,
        np.array([[trials.mean(axis=0) for trials in pair] for pair in values]),
        np.array([[reach(trials) for trials in pair] for pair in values]),
        np.array(levels),
        np.array([before[rows].mean(axis=0) for rows in groups]),
        activity.has_baseline,
    )
