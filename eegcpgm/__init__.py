"""Communities in EEG brain networks, with the Cartesian Product Graph Model."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from eegcpgm._version import __version__

if TYPE_CHECKING:
    from eegcpgm import datasets
    from eegcpgm._checks import DataWarning
    from eegcpgm.analysis.comparison import Comparison, compare_conditions
    from eegcpgm.analysis.estimator import CPGMClustering
    from eegcpgm.analysis.features import CommunityFeatures
    from eegcpgm.analysis.networks.find import find_networks
    from eegcpgm.analysis.networks.result import Networks, read_networks
    from eegcpgm.analysis.steps import trial_connectivity, trial_layers
    from eegcpgm.analysis.subject import Analysis, analyze, read_analysis
    from eegcpgm.cohort.analyze import analyze_cohort
    from eegcpgm.cohort.result import Cohort, read_cohort
    from eegcpgm.io.recordings.reader import read_recording
    from eegcpgm.partitions import pairwise_nmi
    from eegcpgm.preprocessing.epochs import make_epochs
    from eegcpgm.report.subject import write_report

__all__ = [
    "Analysis",
    "CPGMClustering",
    "Cohort",
    "CommunityFeatures",
    "Comparison",
    "DataWarning",
    "Networks",
    "__version__",
    "analyze",
    "analyze_cohort",
    "compare_conditions",
    "datasets",
    "find_networks",
    "make_epochs",
    "pairwise_nmi",
    "read_analysis",
    "read_cohort",
    "read_networks",
    "read_recording",
    "trial_connectivity",
    "trial_layers",
    "write_report",
]

# Names load on first use, since MNE and scikit-learn take seconds to import.
_HOMES = {
    "Analysis": "analysis.subject",
    "CPGMClustering": "analysis.estimator",
    "Cohort": "cohort.result",
    "CommunityFeatures": "analysis.features",
    "Comparison": "analysis.comparison",
    "DataWarning": "_checks",
    "Networks": "analysis.networks.result",
    "analyze": "analysis.subject",
    "analyze_cohort": "cohort.analyze",
    "compare_conditions": "analysis.comparison",
    "find_networks": "analysis.networks.find",
    "make_epochs": "preprocessing.epochs",
    "pairwise_nmi": "partitions",
    "read_analysis": "analysis.subject",
    "read_cohort": "cohort.result",
    "read_networks": "analysis.networks.result",
    "read_recording": "io.recordings.reader",
    "trial_connectivity": "analysis.steps",
    "trial_layers": "analysis.steps",
    "write_report": "report.subject",
}


def __getattr__(name: str) -> Any:
    if name == "datasets":
        return import_module("eegcpgm.datasets")
    if name not in _HOMES:
        raise AttributeError(f"module 'eegcpgm' has no attribute {name!r}")
    return getattr(import_module(f"eegcpgm.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
