"""Decode imagined movements from power and lagged coupling, beside the usual decoders.

Prints the ROC AUC of each model, for which 0.5 is chance, and what the lagged part adds to power.
PhysioNet is scored on held-out runs, also by balanced accuracy. With --dataset bciciv1, MOABB
evaluates BCI Competition IV dataset 1. Copy this file and edit it.
"""

import argparse
from tempfile import TemporaryDirectory

import mne
import pandas as pd
from mne.decoding import CSP
from moabb.evaluations import WithinSessionEvaluation
from moabb.paradigms import MotorImagery
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import LeaveOneGroupOut, cross_validate
from sklearn.pipeline import make_pipeline

import eegcpgm

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("subjects", nargs="*", type=int, help="default: 1 2 3, or 2 7 of dataset 1")
parser.add_argument("--dataset", choices=["physionet", "bciciv1"], default="physionet")
parser.add_argument("--conditions", nargs=2, help="default: rest right, or left right in dataset 1")
parser.add_argument("--data-dir", help="where the dataset is, or is downloaded to")
options = parser.parse_args()
mne.set_log_level("error")


def models(sfreq):
    features = {
        "power and lagged coupling": [eegcpgm.NetworkFeatures(sfreq)],
        "power": [eegcpgm.NetworkFeatures(sfreq, kind="power")],
        "lagged coupling": [eegcpgm.NetworkFeatures(sfreq, kind="lagged")],
        "tangent space": [Covariances("oas"), TangentSpace()],
    }
    pipelines = {
        name: make_pipeline(*steps, LogisticRegression()) for name, steps in features.items()
    }
    return pipelines | {"CSP + LDA": make_pipeline(CSP(6, reg="oas"), LinearDiscriminantAnalysis())}


def held_out_runs(subject, conditions):
    """Score one PhysioNet subject with scikit-learn: each run is decoded by the other two."""
    runs = eegcpgm.datasets.load_physionet(subject, data_dir=options.data_dir)
    epochs = eegcpgm.make_epochs(runs, conditions, fmin=8, fmax=30)
    X, y, groups = 1e6 * epochs.get_data(), epochs.events[:, 2], epochs.metadata["run"]
    scores, scoring = {}, ["roc_auc", "balanced_accuracy"]
    for name, model in models(epochs.info["sfreq"]).items():
        folds = cross_validate(model, X, y, groups=groups, cv=LeaveOneGroupOut(), scoring=scoring)
        scores[name] = folds["test_roc_auc"].mean()
        scores[f"{name}, accuracy"] = folds["test_balanced_accuracy"].mean()
    return scores


def within_session(subjects, conditions):
    """Score subjects of dataset 1 with MOABB: five folds of each one's calibration session."""
    names = {"left": "left_hand", "right": "right_hand", "foot": "feet"}
    events = [names.get(condition, condition) for condition in conditions]
    dataset = eegcpgm.datasets.BCICIV1(options.data_dir, subjects=subjects, rest="rest" in events)
    with TemporaryDirectory() as folder:  # MOABB would otherwise reuse an earlier run's scores
        evaluation = WithinSessionEvaluation(
            paradigm=MotorImagery(n_classes=2, events=events, fmin=8, fmax=30),
            datasets=[dataset],
            hdf5_path=folder,
            random_state=0,
        )
        results = evaluation.process(models(sfreq=100))
    return results.pivot_table("score", "pipeline", "subject", sort=False)


if options.dataset == "bciciv1":
    table = within_session(options.subjects or [2, 7], options.conditions or ["left", "right"])
else:
    conditions = options.conditions or ["rest", "right"]
    subjects = options.subjects or [1, 2, 3]
    table = pd.DataFrame({f"S{s:03}": held_out_runs(s, conditions) for s in subjects})
table.loc["the lagged part adds"] = table.loc["power and lagged coupling"] - table.loc["power"]
print(table.assign(mean=table.mean(axis=1)).round(2).to_string())
