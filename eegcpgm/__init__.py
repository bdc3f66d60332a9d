"""Rhythms, networks and communities in EEG, with power told apart from coupling.

`read_recording` and `make_epochs` turn a recording into trials, without the amplifier's delays.
Then there are four things to do with them.

- `analyze` finds communities of electrodes, by the Cartesian Product Graph Model of Cattai et al.
  (2024), and `compare_conditions` tests whether two conditions differ.
- `find_networks` separates rhythms and networks from artefacts, places them in the cortex, and
  tests how and when they change.
- `analyze_cohort` does both for every subject of a study, and tests the group.
- `NetworkFeatures` describes single trials for a decoder.

`write_report` saves a subject's results with their figures, findings and methods.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from eegcpgm._version import __version__

if TYPE_CHECKING:
    from eegcpgm import datasets
    from eegcpgm._checks import DataWarning
    from eegcpgm.cohort.result import Cohort, read_cohort
    from eegcpgm.detection.estimator import CPGMClustering
    from eegcpgm.io.recordings.reader import read_recording
    from eegcpgm.networks.features import NetworkFeatures
    from eegcpgm.networks.find import find_networks
    from eegcpgm.networks.result import Networks, read_networks
    from eegcpgm.partitions import pairwise_nmi
    from eegcpgm.preprocessing.delays.align import channel_delays
    from eegcpgm.preprocessing.epochs import make_epochs
    from eegcpgm.report.subject import write_report
    from eegcpgm.scalp.analysis import Analysis, analyze, read_analysis
    from eegcpgm.scalp.comparison import Comparison, compare_conditions
    from eegcpgm.scalp.features import CommunityFeatures
    from eegcpgm.scalp.single_trials import trial_connectivity, trial_layers
    from eegcpgm.workflows.cohort import analyze_cohort

__all__ = [
    "Analysis",
    "CPGMClustering",
    "Cohort",
    "CommunityFeatures",
    "Comparison",
    "DataWarning",
    "NetworkFeatures",
    "Networks",
    "__version__",
    "analyze",
    "analyze_cohort",
    "channel_delays",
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
    "Analysis": "scalp.analysis",
    "CPGMClustering": "detection.estimator",
    "Cohort": "cohort.result",
    "CommunityFeatures": "scalp.features",
    "Comparison": "scalp.comparison",
    "DataWarning": "_checks",
    "NetworkFeatures": "networks.features",
    "Networks": "networks.result",
    "analyze": "scalp.analysis",
    "analyze_cohort": "workflows.cohort",
    "channel_delays": "preprocessing.delays.align",
    "compare_conditions": "scalp.comparison",
    "find_networks": "networks.find",
    "make_epochs": "preprocessing.epochs",
    "pairwise_nmi": "partitions",
    "read_analysis": "scalp.analysis",
    "read_cohort": "cohort.result",
    "read_networks": "networks.result",
    "read_recording": "io.recordings.reader",
    "trial_connectivity": "scalp.single_trials",
    "trial_layers": "scalp.single_trials",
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
