"""The saved form of an Analysis, which docs/outputs.md describes."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from eegcpgm._delays import Delays
from eegcpgm._notes import Notes
from eegcpgm.detection.selection import Selection
from eegcpgm.io.results import Json, write_frame, write_table
from eegcpgm.io.saved import ANALYSIS, array_table, open_result, save_result, table_arrays
from eegcpgm.measures import spectrum
from eegcpgm.preprocessing.faults import Trial
from eegcpgm.scalp.clustering import Clustering
from eegcpgm.scalp.comparison import Comparison, motor_sizes
from eegcpgm.scalp.options import Options
from eegcpgm.scalp.result import Result
from eegcpgm.scalp.summary import ConditionSummary, Summary
from eegcpgm.scalp.trials import Trials
from eegcpgm.spectra import Spectra

R = TypeVar("R", bound=Result)


@contextmanager
def saving(
    result: Result,
    summary: Summary,
    tables: Mapping[str, pd.DataFrame],
    out: str | Path,
    keep: Collection[str] = (),
) -> Iterator[Path]:
    """Save a result whole or not at all, with any files that are put in the yielded folder.

    `tables` are further ones, by their files' names. `keep` names files of the earlier result
    that stay.
    """
    with save_result(out, ANALYSIS, _to_json(summary), _arrays(result), keep) as folder:
        _write_tables(result, folder)
        for name, table in tables.items():
            write_frame(folder / name, table)
        yield folder


def saved_already(result: Result, out: Path) -> Json:
    """Give the summary in a folder if it is of this very analysis, and otherwise an empty one."""
    try:
        with open_result(out, ANALYSIS) as saved:
            summary, own = saved.summary, _arrays(result)
            is_same = (
                Options(**summary["parameters"]).parameters == result.options.parameters
                and summary["channels"] == result.ch_names
                and all(
                    np.array_equal(array, own[name], equal_nan=array.dtype.kind in "fc")
                    for name, array in saved.arrays.items()
                )
            )
    except (OSError, ValueError):
        return {}
    return summary if is_same else {}


def _to_json(summary: Summary) -> Json:
    notes = summary.notes
    tests = ("", "lagged_", "zero_lag_")
    adjusted = {f"{test}p_adjusted": summary.adjusted(f"{test}p_value") for test in tests}

    def plain(record: ConditionSummary | Comparison) -> Json:
        return {
            key: dict(zip(summary.channels, value.tolist(), strict=True))
            if isinstance(value, np.ndarray)
            else value
            for key, value in vars(record).items()
            if key[0] != "_"
        }

    return {
        "parameters": summary.options.parameters,
        "preprocessing": notes.preprocessing,
        "delays": asdict(notes.delays),
        "versions": summary.versions,
        "dataset": notes.dataset,
        "inputs": notes.inputs,
        "channels": summary.channels,
        "renamed_channels": notes.renamed_channels,
        "dropped": {"channels": notes.dropped_channels, "trials": notes.dropped_trials},
        "messages": {"data": notes.messages, "clustering": summary.clustering_messages},
        "n_communities": summary.n_communities,
        "selection": summary.selection and asdict(summary.selection),
        "conditions": {name: plain(entry) for name, entry in summary.conditions.items()},
        "comparisons": [
            plain(comparison) | {key: values[index] for key, values in adjusted.items()}
            for index, comparison in enumerate(summary.comparisons)
        ],
    }


def _from_json(saved: Json, arrays: Mapping[str, np.ndarray]) -> Summary:
    names, positions = saved["channels"], arrays["positions"]

    def typed(kind: type, entry: Json) -> Json:
        """Take a record's fields, with the values for each channel as arrays again."""
        return {
            field.name: np.array([value[name] for name in names])
            if field.type in (np.ndarray, np.ndarray | None) and value is not None
            else value
            for field in fields(kind)
            if field.name in entry
            for value in [entry[field.name]]
        }

    def comparison(entry: Json) -> Comparison:
        pairs = {key: tuple(entry[key]) for key in ("conditions", "n_trials")}
        return Comparison(**typed(Comparison, entry | pairs), _ch_names=names, _positions=positions)

    notes = Notes(
        inputs=saved["inputs"],
        preprocessing=saved["preprocessing"],
        renamed_channels=saved["renamed_channels"],
        dropped_channels=saved["dropped"]["channels"],
        dropped_trials=saved["dropped"]["trials"],
        messages=saved["messages"]["data"],
        dataset=saved["dataset"],
        delays=Delays.from_saved(saved.get("delays")),
    )
    return Summary(
        Options(**saved["parameters"]),
        notes,
        saved["versions"],
        names,
        positions,
        saved["messages"]["clustering"],
        saved["n_communities"],
        saved["selection"] and Selection(**saved["selection"]),
        {c: ConditionSummary(**typed(ConditionSummary, e)) for c, e in saved["conditions"].items()},
        list(map(comparison, saved["comparisons"])),
        spectrum.joined([array_table(arrays, "measures")]),
    )


def _arrays(analysis: Result) -> dict[str, Any]:
    trials = analysis.trials
    conditions, runs, onsets, durations, indices, _ = zip(*trials.origins, strict=True)
    optional = {
        "confidence": analysis.confidence,
        "symmetry": analysis.symmetry,
        "original_indices": None if None in indices else indices,
    }
    arrays: dict[str, Any] = {
        "labels": analysis.labels,
        "unlinked": analysis.unlinked,
        "layer_weights": analysis.layer_weights,
        "connectivity": trials.pairs,
        "positions": trials.positions,
        "conditions": conditions,
        "runs": runs,
        "onsets": onsets,
        "durations": durations,
        "lacking": trials.lacking,
    } | {key: value for key, value in optional.items() if value is not None}
    arrays |= table_arrays(trials.measures, "measures")
    if trials.spectra:
        arrays |= {f"spectra_{key}": value for key, value in trials.spectra._asdict().items()}
    return arrays


def _write_tables(analysis: Result, folder: Path) -> None:
    conditions, runs, onsets, _, indices, _ = zip(*analysis.trials.origins, strict=True)
    seconds = np.round(onsets, 6).tolist()
    write_table(
        folder / "communities.tsv",
        ["condition", "trial", "channel", "community", "original_index", "onset"],
        (
            (conditions[trial], trial, name, label, indices[trial], seconds[trial])
            for trial, row in enumerate(analysis.labels)
            for name, label in zip(analysis.ch_names, row.tolist(), strict=True)
        ),
    )
    columns: dict[str, Any] = {
        "condition": conditions,
        "trial": range(len(conditions)),
        "run": runs,
        "onset": seconds,
        "n_unlinked": analysis.unlinked.sum(axis=1),
        **({} if analysis.symmetry is None else {"symmetry": analysis.symmetry.round(6)}),
        **motor_sizes(analysis),
        "original_index": indices,
    }
    write_table(folder / "trials.tsv", list(columns), zip(*columns.values(), strict=True))


def read_subject(folder: Path) -> Summary:
    """Read a subject's summary, and none of the trials."""
    with open_result(folder, ANALYSIS) as saved:
        return _from_json(saved.summary, saved.arrays)


def read_result(folder: str | Path, kind: type[R]) -> R:
    """Read a whole result. Its measures stay as saved, however this release would compute them."""
    with open_result(folder, ANALYSIS) as saved:
        arrays = dict(saved.arrays)
        summary = _from_json(saved.summary, arrays)
    keys = ["conditions", "runs", "onsets", "durations"]
    if "original_indices" in arrays:
        keys.append("original_indices")
    columns = (arrays[key].tolist() for key in keys)
    origins = list(map(Trial, *columns))
    conditions, spectra = summary.conditions, None
    if "spectra_values" in arrays:
        values, freqs, seconds, sfreq = (arrays[f"spectra_{key}"] for key in Spectra._fields)
        spectra = Spectra(values, freqs, float(seconds), float(sfreq))
    trials = Trials(
        origins,
        list(conditions),
        summary.channels,
        summary.positions,
        summary.notes,
        arrays["connectivity"],
        spectra,
        arrays.get("lacking", np.zeros((0, len(summary.channels)))),
        summary.measures,
    )
    clustering = Clustering(
        summary.n_communities,
        arrays["labels"],
        arrays["unlinked"],
        arrays["layer_weights"],
        arrays.get("confidence"),
        {name: entry.representative_trial for name, entry in conditions.items()},
        {name: entry.consensus for name, entry in conditions.items()},
        summary.selection,
        summary.clustering_messages,
        summary.versions,
    )
    result = kind(trials, summary.options, clustering)
    result.stability = {name: entry.stability for name, entry in conditions.items()}
    result.reliability = {name: entry.split_half_nmi for name, entry in conditions.items()}
    result.distance_explained = {c: entry.distance_explained for c, entry in conditions.items()}
    result.twins = {name: entry.twin for name, entry in conditions.items()}
    result.mixing_nmi = {name: entry.mixing_nmi for name, entry in conditions.items()}
    result.lag_p_value = {name: entry.lag_p_value for name, entry in conditions.items()}
    result.symmetry = arrays.get("symmetry")
    return result
