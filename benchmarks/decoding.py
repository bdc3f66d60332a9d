"""Decode PhysioNet's motor imagery on held-out runs, beside pyRiemann's tangent space and CSP.

Each of a subject's three runs is decoded by a model of the other two. Prints the mean ROC AUC, for
which 0.5 is chance, its difference from the tangent space with a 95% interval over subjects, and
the CPU time of one fit and prediction. The rivals always get trials filtered to 8-30 Hz.

    python -m benchmarks.decoding DATA_DIR [--subjects 1 2 3] [--moved]
"""

import argparse
import time
import warnings
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from mne.decoding import CSP
from pyriemann.estimation import Covariances
from pyriemann.geometry.base import invsqrtm
from pyriemann.geometry.mean import mean_riemann
from pyriemann.tangentspace import TangentSpace
from scipy import stats
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import LeaveOneGroupOut, cross_validate
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

import eegcpgm

DEVELOPMENT = [1, 2, 3, 6, 7, 8, 9, 10]  # the constants of NetworkFeatures were chosen on these
HELD_OUT = [11, 12, 13, 14]
SFREQ = 160
MARKERS = {"rest": "T0", "left": "T1", "right": "T2"}
TASKS = [("left", "right"), ("rest", "right")]
RIVAL = "tangent space"
SCORES = {"auc": "roc_auc", "accuracy": "balanced_accuracy"}
SHUFFLED, N_SHUFFLES = "shuffled labels", 3


def models() -> dict[str, tuple[str, Pipeline]]:
    """Give each model, and the name of the trials that it gets."""

    def ours(*steps: object, kind: str = "both") -> Pipeline:
        features = eegcpgm.NetworkFeatures(SFREQ, kind=kind)
        return make_pipeline(features, *steps, LogisticRegression())

    tangent = make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression())
    communities = eegcpgm.CommunityFeatures(SFREQ)
    return {
        RIVAL: ("8-30 Hz", tangent),
        "CSP and LDA": ("8-30 Hz", make_pipeline(CSP(6, reg="oas"), LinearDiscriminantAnalysis())),
        "NetworkFeatures": ("8-30 Hz", ours()),
        "with a StandardScaler": ("8-30 Hz", ours(StandardScaler())),
        "unfiltered": ("unfiltered", ours()),
        "make_epochs, 8-13 Hz": ("make_epochs", ours()),
        "power alone": ("8-30 Hz", ours(kind="power")),
        "lagged alone": ("8-30 Hz", ours(kind="lagged")),
        SHUFFLED: ("8-30 Hz", ours()),
        "CommunityFeatures": ("make_epochs", make_pipeline(communities, LogisticRegression())),
    }


def cut(raws: list[mne.io.BaseRaw], task: tuple[str, str]) -> dict[str, tuple[np.ndarray, ...]]:
    """Give (trials, labels, runs) for each way to prepare the 4 s after the cues."""
    codes = {MARKERS[name]: code for code, name in enumerate(task)}

    def plain(runs: list[mne.io.BaseRaw]) -> tuple[np.ndarray, ...]:
        parts = [
            mne.Epochs(
                run, mne.events_from_annotations(run, codes)[0], None, 0, 4 - 1 / SFREQ, None
            ).load_data()
            for run in runs
        ]
        return (
            np.concatenate([part.get_data(units="uV") for part in parts]),
            np.concatenate([part.events[:, 2] for part in parts]),
            np.repeat(np.arange(len(parts)), [len(part) for part in parts]),
        )

    epochs = eegcpgm.make_epochs(raws, {name: MARKERS[name] for name in task})
    return {
        "unfiltered": plain(raws),
        "8-30 Hz": plain([raw.copy().filter(8, 30) for raw in raws]),
        "make_epochs": (epochs.get_data(), epochs.events[:, 2], epochs.metadata["run"].to_numpy()),
    }


def measure(folder: Path, subject: int, runs: list[int]) -> list[dict[str, object]]:
    files = [next(folder.rglob(f"S{subject:03}R{run:02}.edf")) for run in runs]
    raws = [eegcpgm.read_recording(file).load_data() for file in files]
    rng, rows = np.random.default_rng(subject), []
    for task in TASKS:
        prepared = cut(raws, task)
        for name, (preparation, model) in models().items():
            X, y, groups = prepared[preparation]
            for _ in range(N_SHUFFLES if name == SHUFFLED else 1):
                if name == SHUFFLED:
                    y = np.concatenate([rng.permutation(y[groups == g]) for g in np.unique(groups)])
                start = time.process_time()
                folds = cross_validate(
                    model, X, y, groups=groups, cv=LeaveOneGroupOut(), scoring=list(SCORES.values())
                )
                seconds = (time.process_time() - start) / len(folds["fit_time"])
                scores = {key: folds[f"test_{name}"].mean() for key, name in SCORES.items()}
                row = {"subject": subject, "task": " against ".join(task), "model": name}
                rows.append(row | scores | {"seconds": seconds})
    return rows


def recentred(epochs: mne.BaseEpochs) -> np.ndarray:
    """Whiten trials by their own Riemannian mean, as docs/decoding.md does."""
    trials = epochs.get_data()
    return invsqrtm(mean_riemann(Covariances("oas").transform(trials))) @ trials


def across_people(folder: Path, subjects: list[int]) -> None:
    """Decode each subject's left against right by a model of all the others."""
    each = [
        eegcpgm.make_epochs(
            eegcpgm.datasets.load_physionet(subject, (4, 8, 12), folder),
            ["left", "right"],
            fmin=8,
            fmax=30,
        )
        for subject in subjects
    ]
    y = np.concatenate([epochs.events[:, 2] for epochs in each])
    groups = np.repeat(subjects, [len(epochs) for epochs in each])
    model = make_pipeline(eegcpgm.NetworkFeatures(SFREQ, align=False), LogisticRegression())
    for name, prepare in (("as they are", mne.BaseEpochs.get_data), ("recentred", recentred)):
        X = np.concatenate([prepare(epochs) for epochs in each])
        folds = cross_validate(
            model, X, y, groups=groups, cv=LeaveOneGroupOut(), scoring=list(SCORES.values())
        )
        means = ", ".join(f"{k} {folds[f'test_{score}'].mean():.3f}" for k, score in SCORES.items())
        print(f"Imagery across people, {name}: {means}")


def margin(values: pd.DataFrame | pd.Series) -> pd.Series | float:
    """Give half the width of the mean's 95% confidence interval, by Student's t."""
    return stats.t.ppf(0.975, len(values) - 1) * values.sem()


def summary(scores: pd.DataFrame) -> pd.DataFrame:
    auc = scores.pivot_table("auc", "subject", "model", sort=False)
    lead = auc.sub(auc[RIVAL], axis=0)
    columns = {
        "AUC": auc.mean(),
        "balanced accuracy": scores.groupby("model")["accuracy"].mean(),
        "development": auc[auc.index.isin(DEVELOPMENT)].mean(),
        "other subjects": auc[~auc.index.isin(DEVELOPMENT)].mean(),
        "lead": lead.mean(),
        "+-": margin(lead),
        "seconds": scores.groupby("model")["seconds"].median(),
    }
    return pd.DataFrame(columns, index=auc.columns).dropna(axis=1, how="all")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data_dir", type=Path, help="holds files such as S001R04.edf")
    parser.add_argument("--subjects", nargs="+", type=int, default=DEVELOPMENT + HELD_OUT)
    parser.add_argument("--moved", action="store_true", help="real movements instead of imagery")
    options = parser.parse_args()
    mne.set_log_level("error")
    warnings.simplefilter("ignore", eegcpgm.DataWarning)
    runs = [3, 7, 11] if options.moved else [4, 8, 12]
    with threadpool_limits(1):
        rows = [row for s in options.subjects for row in measure(options.data_dir, s, runs)]
    for task, scores in pd.DataFrame(rows).groupby("task"):
        print(f"\n{task}\n{summary(scores).round(3).to_string()}")
        auc = scores.pivot_table("auc", "subject", "model")
        gain = auc["NetworkFeatures"] - auc["power alone"]
        print(f"The lagged part adds {gain.mean():.3f} +- {margin(gain):.3f}.")
    if len(options.subjects) > 1:
        across_people(options.data_dir, options.subjects)


if __name__ == "__main__":
    main()
