"""Communities in EEG: on the scalp, and between the sources in the cortex.

`read_recording` and `make_epochs` turn a recording into trials, without the amplifier's delays.

- `analyze` finds communities of electrodes, by the Cartesian Product Graph Model of Cattai et al.
  (2024). Those are mostly volume conduction.
- `find_communities` applies the same model to sources in the cortex, and tests what changes.
  `find_networks` is its first half: the sources, their rhythms and their power.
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
    from eegcpgm.communities.find import find_communities
    from eegcpgm.communities.result import Communities, read_communities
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
    "Communities",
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
    "find_communities",
    "find_networks",
    "make_epochs",
    "pairwise_nmi",
    "read_analysis",
    "read_cohort",
    "read_communities",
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
    "Communities": "communities.result",
    "CommunityFeatures": "scalp.features",
    "Comparison": "scalp.comparison",
    "DataWarning": "_checks",
    "NetworkFeatures": "networks.features",
    "Networks": "networks.result",
    "analyze": "scalp.analysis",
    "analyze_cohort": "workflows.cohort",
    "channel_delays": "preprocessing.delays.align",
    "compare_conditions": "scalp.comparison",
    "find_communities": "communities.find",
    "find_networks": "networks.find",
    "make_epochs": "preprocessing.epochs",
    "pairwise_nmi": "partitions",
    "read_analysis": "scalp.analysis",
    "read_cohort": "cohort.result",
    "read_communities": "communities.result",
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
