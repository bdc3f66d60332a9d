"""Public datasets, and simulated EEG and graphs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from eegcpgm.datasets.bciciv1 import load_bciciv1
    from eegcpgm.datasets.moabb_dataset import BCICIV1
    from eegcpgm.datasets.physionet import load_physionet
    from eegcpgm.datasets.simulated_eeg import simulate_session
    from eegcpgm.datasets.simulated_graphs import simulate_layers
    from eegcpgm.datasets.simulated_networks import simulate_networks

__all__ = [
    "BCICIV1",
    "load_bciciv1",
    "load_physionet",
    "simulate_layers",
    "simulate_networks",
    "simulate_session",
]

# Names load on first use, since MOABB takes seconds to import.
_HOMES = {
    "BCICIV1": "moabb_dataset",
    "load_bciciv1": "bciciv1",
    "load_physionet": "physionet",
    "simulate_layers": "simulated_graphs",
    "simulate_networks": "simulated_networks",
    "simulate_session": "simulated_eeg",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'eegcpgm.datasets' has no attribute {name!r}")
    return getattr(import_module(f"eegcpgm.datasets.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
