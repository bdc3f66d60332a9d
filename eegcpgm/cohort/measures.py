"""The numbers of one subject that the group tests.

Each is a mean over single trials, or over pairs of them, so the number of trials changes how
noisy it is and not what it is expected to be.
"""

import numpy as np

from eegcpgm.coupling.preparation import Untestable, prepare_trials
from eegcpgm.roles import allegiance, flexibility, graph_roles
from eegcpgm.scalp.result import Result
from eegcpgm.scalp.steps import build_graph
from eegcpgm.spectra import cross_spectra

LINKS = ("lagged", "zero_lag")
NODES = (
    "strength",
    "participation",
    "within_module_z",
    "modularity",
    "allegiance",
    "flexibility",
)
CORTEX = "cortex_"  # before the name of a measure in the cortex; see `areas`

Measures = dict[str, np.ndarray]  # each flat: one band after another, where it has bands


def subject_measures(result: Result, channels: list[str]) -> dict[str, Measures]:
    """Measure each condition on the given electrodes.

    A condition with too few trials is left out.
    """
    picks, spectra = [result.ch_names.index(name) for name in channels], result.trials.spectra
    assert spectra is not None  # a cohort redoes results of format 1
    spectra, options, found = spectra._replace(values=spectra.values[:, picks]), result.options, {}
    for name in result.consensus:
        rows = result.rows(name)
        try:
            white = prepare_trials(
                spectra.among(rows), options.bands, None, options.random_state, len(picks)
            )
        except Untestable:
            continue
        scalp = [axes @ band for axes, band in zip(white.patterns, white.bands, strict=True)]
        found[name] = link_measures(scalp) | _node_measures(result, rows, picks)
    return found


def link_measures(bands: list[np.ndarray]) -> Measures:
    """Average each trial's coherency, whose two parts keep their signs, and its power in dB."""
    upper, links, power = np.triu_indices(bands[0].shape[1], 1), [], []
    for values in bands:
        sizes = np.maximum(np.linalg.norm(values, axis=2, keepdims=True), 1e-150)
        links.append(cross_spectra(np.hstack(list(values / sizes)))[upper] / len(values))
        power.append(20 * np.log10(sizes[:, :, 0]).mean(axis=0))
    coherency = np.concatenate(links)
    return {"lagged": coherency.imag, "zero_lag": coherency.real, "power": np.concatenate(power)}


def _node_measures(result: Result, rows: np.ndarray, picks: list[int]) -> Measures:
    """Average each node's roles in the trials' own graphs and communities."""
    rows = np.array(sorted(rows, key=lambda row: result.trials.origins[row][1:3]))
    labels, roles = result.labels[rows][:, picks], []
    for row, own in zip(rows, labels, strict=True):
        graph = np.mean(build_graph(result.trials.pairs[row], result.options).layers, axis=0)
        roles.append(graph_roles(graph[np.ix_(picks, picks)], own))
    means = {key: np.mean([trial[key] for trial in roles], axis=0) for key in roles[0]}
    means["modularity"] = means["modularity"].sum(keepdims=True)  # Q belongs to the whole graph
    return means | {"allegiance": allegiance(labels), "flexibility": flexibility(labels)}
