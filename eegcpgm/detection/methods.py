"""The table of methods. A new one is a module with a `partition` function, and a row here."""

from collections.abc import Callable
from typing import NamedTuple

from eegcpgm._checks import check_count, check_option, check_positive
from eegcpgm.detection import cpgm, refined
from eegcpgm.detection.product import Partition, ProductGraph


class Method(NamedTuple):
    """All that the package knows of a method."""

    partition: Callable[[ProductGraph, int, int, int], Partition]  # graph, P, N_CD, seed
    name: str  # for a methods paragraph
    description: str  # for the report of a graph
    takes_n_eigenvectors: bool = False
    has_confidence: bool = False
    heeds_triangles: bool = False  # in one graph, "evidence" allows for them in choosing P
    thresholds_by_node: bool = False  # EEG: each node keeps its strongest links, not each layer
    pools_trials: bool = False  # EEG: the consensus is the result for the mean connectivity


METHODS = {
    "cpgm": Method(
        cpgm.partition,
        "CPGM-CD",
        "the Cartesian Product Graph Model as published",
        takes_n_eigenvectors=True,
    ),
    "refined": Method(
        refined.partition,
        "a block-model refinement of CPGM-CD",
        "the refined product-graph method, which learns what each layer is worth",
        has_confidence=True,
        heeds_triangles=True,
        thresholds_by_node=True,
        pools_trials=True,
    ),
}


def check_method(method: str, n_eigenvectors: int | None, coupling: float) -> None:
    """Require a known method, and options that it takes."""
    check_option("method", method, METHODS)
    check_positive("coupling", coupling)
    if n_eigenvectors is not None:
        check_count("n_eigenvectors", n_eigenvectors)
        if not METHODS[method].takes_n_eigenvectors:
            raise ValueError("n_eigenvectors applies to method='cpgm' only; leave it unset.")
