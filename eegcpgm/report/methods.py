"""The methods paragraph and citations that end a report."""

from collections.abc import Sequence
from typing import Any

import mne
import pandas as pd

from eegcpgm.coupling.preparation import MAX_COMPONENTS
from eegcpgm.detection.methods import METHODS
from eegcpgm.findings import STUDY_QUESTIONS, WITHOUT_CONTRASTS
from eegcpgm.measures.spectrum import FINE_WINDOW
from eegcpgm.report.delays import delay_methods
from eegcpgm.report.wording import band_names, listed, span
from eegcpgm.scalp.options import Options
from eegcpgm.scalp.summary import Summary

_MEASURES = {
    "coh": "coherence",
    "imcoh": "absolute imaginary coherence",
    "phase": "absolute phase difference",
}
_REFERENCES = {"average": "the average", "csd": "the surface Laplacian"}
_CITATIONS = {
    None: [
        "Cattai T, Scarano G, Corsi M-C, De Vico Fallani F, Colonnese S (2024). Community "
        "detection from multiple observations: from product graph model to brain applications. "
        "arXiv:2406.15142.",
        "Gramfort A et al. (2013). MEG and EEG data analysis with MNE-Python. Frontiers in "
        "Neuroscience 7:267.",
    ],
    "bciciv1": [
        "Data: Blankertz B, Dornhege G, Krauledat M, Müller K-R, Curio G (2007). NeuroImage "
        "37(2):539-550.",
    ],
    "physionet": [
        "Data: Schalk G et al. (2004). IEEE Transactions on Biomedical Engineering 51(6).",
        "Data: Goldberger AL et al. (2000). Circulation 101(23).",
    ],
}


def citations(summary: Summary) -> list[str]:
    """List what a paper that uses this result should cite."""
    own = summary.notes.preprocessing.get("citations", [])
    return _CITATIONS[None] + _CITATIONS.get(summary.notes.dataset or "", own)


def methods(summary: Summary, others: Sequence[Summary] = ()) -> str:
    """Describe, from a subject's summary, what was done to the data, and to that of `others`."""
    versions = summary.versions
    start = (
        f"{'Simulated ' * (summary.notes.dataset == 'simulated')}EEG was analysed with eegcpgm "
        f"{versions['eegcpgm']} and MNE-Python {versions['mne']} (Gramfort et al., 2013)."
    )
    parts = [start, delay_methods([own.notes.delays for own in (summary, *others)])]
    parts += _preprocessing(summary.notes.preprocessing) + _amounts([summary, *others])
    parts += _communities(summary.options)
    parts += _coupling(summary) + _tests(summary) + _measures(summary)
    return " ".join(parts)


def correction(table: pd.DataFrame) -> str:
    """Name the primary tests, and say how they were corrected together."""
    chosen = table[table["family"] == "primary"].drop_duplicates(["question", "test"])
    weights = {name: weight for name, (weight, _) in (STUDY_QUESTIONS | WITHOUT_CONTRASTS).items()}
    tests = [
        f"{row.test.lower()} (weight {weights[row.question]})"
        for row in chosen.sort_values("question").itertuples()
    ]
    if not tests:
        return ""
    return (
        f"The primary tests, which the software declares in advance, were {listed(tests)}. They "
        "were corrected together by the weighted Bonferroni rule, with each weight split evenly "
        "between the contrasts. All other tests were exploratory."
    )


def _measures(summary: Summary) -> list[str]:
    """Say how the spectra were measured, as far as the filters allowed it."""
    known = summary.measures.dropna(subset="value")
    units = dict(zip(known["measure"], known["unit"], strict=True))
    if not {"relative_power", "exponent"} <= set(units):
        return []
    return [
        f"Spectra were estimated by Welch's method, in Hann windows of up to {FINE_WINDOW:g} s. "
        f"Relative power was a band's {units['relative_power']}. Each spectrum was parted into "
        f"peaks and an aperiodic background {units['exponent']}, by the method of specparam "
        "(Donoghue et al., 2020)."
    ]


def _amounts(subjects: Sequence[Summary]) -> list[str]:
    """Give the rate, and what was used and left out; of several subjects, the ranges."""
    channels = span((len(own.channels) for own in subjects), "d")
    trials = span((sum(e.n_trials for e in own.conditions.values()) for own in subjects), "d")
    lost_channels = span((len(own.notes.dropped_channels) for own in subjects), "d")
    lost_trials = span((len(own.notes.dropped_trials) for own in subjects), "d")
    rates = span((own.notes.preprocessing.get("sfreq") for own in subjects), "g")
    return [
        f"{'For each subject, we' if len(subjects) > 1 else 'We'} analysed {trials} trials of "
        f"{channels} channels{f', sampled at {rates} Hz' * bool(rates)}, after leaving out "
        f"{_amount(lost_trials, 'trial')} and {_amount(lost_channels, 'channel')}."
    ]


def _amount(number: str, noun: str) -> str:
    return f"{'no' if number == '0' else number} {noun}{'s' * (number != '1')}"


def _filter(low: float, high: float, sfreq: float | None) -> str:
    """Describe MNE's default band-pass. Results of formats 1 and 2 do not have the rate."""
    text = f"{low:g}-{high:g} Hz with a zero-phase FIR filter"
    if sfreq is None:
        return text
    length = len(mne.filter.create_filter(None, sfreq, low, high, verbose="error")) / sfreq
    # The widths that MNE documents for l_trans_bandwidth and h_trans_bandwidth="auto".
    below, above = min(max(low / 4, 2), low), min(max(high / 4, 2), sfreq / 2 - high)
    return (
        f"{text} (Hamming window, {length:.2f} s long, with transition bands of {below:g} Hz below "
        f"and {above:g} Hz above)"
    )


def _coupling(summary: Summary) -> list[str]:
    entries, parts = summary.conditions.values(), []
    if any(entry.twin is not None for entry in entries):
        parts.append(
            "As a control for volume conduction, a zero-lag surrogate (Gaussian noise with each "
            "condition's spectrum and zero-lag covariance) went through the same steps, and the "
            "two consensus partitions were compared by their NMI."
        )
    if any(entry.lag_p_value is not None for entry in entries):
        parts.append(
            "To test coupling, average-referenced trials were whitened to at most "
            f"{MAX_COMPONENTS} components, any response locked to the cue was removed, and the "
            "regularised matrix logarithm of each trial's cross-spectrum in the band was split "
            "into a real (zero-lag) and an imaginary (lagged) part. Lagged coupling in a "
            "condition was tested against surrogates with random trials reversed in time."
        )
    return parts


def _tests(summary: Summary) -> list[str]:
    if not (tests := summary.comparisons):
        return []
    units = {"whole blocks of trials" if test.n_blocks else "the trials" for test in tests}
    within = " within runs" * all(test.within_runs for test in tests)
    parts = " (NMI of their communities, and inner products of each part)"
    if all(test.lagged_p_value is None for test in tests):
        parts = " (NMI of their communities)"
    return [
        f"Conditions were compared by the mean similarity of trials{parts} within conditions "
        f"less that between them, against {tests[0].n_permutations} permutations of "
        f"{' or '.join(sorted(units))}{within}. Tests of single electrodes were corrected by the "
        "maximum statistic."
    ]


def _preprocessing(done: dict[str, Any]) -> list[str]:
    if "band" not in done:
        return ["[Describe here the sampling rate, and how the trials were filtered and cut.]"]
    where = f"from {done['tmin']:g} to {done['tmax']:g} s relative to each marker"
    if done["fixed_length"]:
        where = f"of {done['tmax'] - done['tmin']:g} s, one every {done['fixed_length']:g} s"
        where += " within each marked block" * bool(done.get("blocks"))
    low, high = done["band"]
    filtered = f"band-passed to {_filter(low, high, done.get('sfreq'))} and "
    parts = [
        f"Each run was {filtered if done.get('band_pass', True) else ''}cut into trials {where}."
    ]
    if "rest" in done:
        parts.append(f"Rest was {done['rest']}.")
    if done["reject"]:
        parts.append(f"Trials above {done['reject'] * 1e6:g} µV peak to peak were then rejected.")
    if done.get("clean"):
        parts.append("Noisy electrodes and trials with artefacts were found and left out.")
    if done["reference"]:
        parts.append(f"Signals were re-referenced to {_REFERENCES[done['reference']]}.")
    else:
        parts.append("For the communities, the recording's own reference was kept.")
    return parts


def _communities(used: Options) -> list[str]:
    measures = listed([_MEASURES.get(name, name.upper()) for name in used.measures])
    bands = band_names(used.bands)
    grid = f"{used.n_freqs} frequencies" if set(used.measures) <= set(_MEASURES) else "frequencies"
    count = f"{used.n_communities} communities"
    if used.n_communities == "auto":
        count = (
            f"communities, their number chosen by the {used.criterion} criterion and blind "
            "to the conditions,"
        )
    method = METHODS[used.method]
    kept = f"its strongest {100 * used.density:g}% of links"
    if method.thresholds_by_node:
        kept = f"the strongest {min(100, 250 * used.density):g}% of each electrode's links"
    combined = "spectral clustering of the trials' co-assignment"
    if method.pools_trials:
        combined = "the same method on the trials' mean connectivity"
    return [
        f"In each trial, we estimated {measures} by Welch's method ({used.window:g} s Hann "
        f"windows, half overlapping), averaged over {grid} in {bands}. Each layer was rescaled "
        f"and kept {kept}, and {count} were found by {method.name} (Cattai et al., 2024), "
        f"with a coupling of {used.coupling:g} between layers.",
        "A condition's representative trial had the largest sum of normalised mutual information "
        f"(NMI) to the others, and its consensus came from {combined}. Reliability was the mean "
        "NMI between random split halves of the trials.",
    ]
