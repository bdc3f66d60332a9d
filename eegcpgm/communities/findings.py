"""The tests of the cortex's graph, as rows of the table of findings."""

from collections.abc import Iterable

import pandas as pd

from eegcpgm.communities.method import Graph
from eegcpgm.communities.partition import N_SPLITS
from eegcpgm.cortex.atlas import AREAS
from eegcpgm.cortex.cap import coarse_places
from eegcpgm.findings import Test, band_label, caveats, rows
from eegcpgm.networks.contrasts import P_ALONE
from eegcpgm.networks.findings import estimates
from eegcpgm.networks.result import Networks

_ADDED = "A node that was added by hand may mix several sources."


def listed_areas(areas: Iterable[str]) -> str:
    """List areas from front to back, as in "both sensorimotor, left parietal"."""
    own, names = set(areas), []
    for left, right in zip(AREAS[::2], AREAS[1::2], strict=True):
        both = [left.replace("left", "both")] if {left, right} <= own else []
        names += both or sorted({left, right} & own)
    return ", ".join(names)


def community_row(
    nodes: pd.DataFrame, p_value: float, band: str, units: str, **columns: object
) -> pd.DataFrame:
    """Give the row of the test of any communities. Its description says what they are."""
    shown = nodes[nodes["community"] >= 0]
    names = [
        f"({number}) {listed_areas(own['area'])}" for number, own in shown.groupby("community")
    ]
    return rows(
        Test.COMMUNITIES,
        "cortex",
        "communities",
        p_value,
        band=band,
        effect=shown["confidence"].mean(),
        unit="mean confidence",
        description="; ".join(names),
        null=f"Student's t in held-out halves of the {units}, over {N_SPLITS} splits",
        **columns,
    )


def graph_findings(graph: Graph, networks: Networks) -> list[pd.DataFrame]:
    """Give the rows of the communities, and of every link between two conditions."""
    nodes, coarse = graph.nodes, coarse_places(len(networks.ch_names))
    band = band_label(*networks.parameters["bands"])
    sample = f"{len(nodes)} sources in {graph.n_blocks} blocks of trials"
    found = [community_row(nodes, graph.p_alone, band, "trials", sample=sample, caveats=coarse)]
    designs = {(design["first"], design["second"]): design for design in networks._outcome.designs}
    areas, is_added = nodes["area"].to_numpy(), nodes["is_added"].to_numpy()
    for pair, tests in graph.tests.groupby(["first", "second"], sort=False):
        design, ends = designs[pair], tests[["source", "target"]].to_numpy()
        limits = [
            caveats(
                design["caveats"],
                networks._notes.delays.lag_caveat if measure == "lagged" else "",
                _ADDED if is_added[own].any() else "",
                coarse,
            )
            for measure, own in zip(tests["measure"], ends, strict=True)
        ]
        columns = design | estimates(tests, design, networks.parameters["n_permutations"], 1)
        columns |= {key: tests[key].to_numpy() for key in ("band", "source", "target")}
        columns |= {
            "place": [f"{areas[a]} / {areas[b]}" for a, b in ends],
            "description": [f"{areas[a]} (node {a}) and {areas[b]} (node {b})" for a, b in ends],
            "caveats": limits,
        }
        beyond_power = 1 - tests["allowance"] / tests["effect"].abs()  # the share of the change
        columns["salience"] *= beyond_power.clip(0).fillna(0).to_numpy()
        measures = tests["measure"].to_numpy()
        found.append(rows(Test.LINK_CHANGES, "cortex", measures, tests[P_ALONE], **columns))
    return found
