"""What was found in the cortex, in sentences that a paper can take over."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import pandas as pd

from eegcpgm._defaults import ALPHA
from eegcpgm.cortex.cap import ENOUGH
from eegcpgm.networks.changes import RegionChanges
from eegcpgm.networks.components import MEASURES, RELIABLE
from eegcpgm.networks.naming import clearest_first, component_name
from eegcpgm.networks.result import Networks
from eegcpgm.report.finding import POWER_MAY_EXPLAIN, About, Finding, PValue, caveats_of, lag_caveat
from eegcpgm.report.wording import contrast, counted, listed, quote

Row: TypeAlias = Mapping[Hashable, Any]

PRECISION = "A place in the cortex is good to about 2 cm."
DIGITS = {"power": 1, "coupling": 2}
NOUNS = {"power": "power", "coupling": "lagged coupling"}
#: What a cluster in time does not show. 0.25 s is the reach of the filter and the smoothing.
EDGES = (
    "The test shows that the conditions differ somewhere in a cluster, and not that the difference "
    "starts or ends at its edges. The filter and the smoothing smear an onset by about 0.25 s to "
    "either side."
)


@dataclass(frozen=True, kw_only=True)
class Change(Finding):
    """A finding about one component."""

    tests: list[Row]  # the significant rows of `Networks.tests` or `time_tests` that it gives

    @property
    def component(self) -> int:
        """Its number."""
        return int(self.tests[0]["component"])

    @property
    def measures(self) -> set[str]:
        """Those in which it changes."""
        return {test["measure"] for test in self.tests}


def name_of(networks: Networks, component: int) -> str:
    """Name a component, with its number: two can lie in one area."""
    bands = networks.parameters["bands"]
    return component_name(networks._findings, component, bands, numbered=True)


def effect_text(effect: float, measure: str, sign: str = "") -> str:
    """Write a change of power or of coupling."""
    return f"{effect:{sign}.{DIGITS[measure]}f}" + " dB" * (measure == "power")


def _moved(test: Row) -> str:
    """Write "fell by 3.0 dB (95% CI 2.1 to 3.9, corrected p = 0.002)"."""
    sign, digits = (1 if test["effect"] > 0 else -1), DIGITS[test["measure"]]
    low, high = sorted(sign * test[end] for end in ("ci_low", "ci_high"))
    return (
        f"{'rose' if sign > 0 else 'fell'} by {effect_text(abs(test['effect']), test['measure'])} "
        f"(95% CI {low:.{digits}f} to {high:.{digits}f}, {PValue(test['p_value'], corrected=True)})"
    )


def coarse_places(n_channels: int) -> str:
    """Say so if a cap is too sparse for the usual precision."""
    return f"With {n_channels} electrodes, places may be over 2 cm off." * (n_channels < ENOUGH)


def _limits(networks: Networks, component: int, measures: tuple[str, ...]) -> list[str]:
    caveats = []
    if (reliability := networks._findings.table["reliability"][component]) < RELIABLE:
        caveats.append(
            f"Component {component} repeats poorly (r = {reliability:.2f}), so its place is unsure."
        )
    if of_cap := coarse_places(len(networks.ch_names)):
        caveats.append(of_cap)
    if "coupling" in measures and (of_delays := lag_caveat(networks._notes.delays)):
        caveats.append(of_delays)
    return caveats


def component_changes(networks: Networks) -> list[Change]:
    """Say how each component changes over the whole trial, the clearest first."""
    shown = clearest_first(networks._findings, networks._findings.tests)
    changes = []
    for _, rows in shown.groupby(["first", "second", "component"], sort=False):
        tests = {test["measure"]: test for test in rows.to_dict("records")}
        first, second, component = rows.iloc[0][["first", "second", "component"]]
        name, measures = name_of(networks, component), tuple(m for m in MEASURES if m in tests)
        noun, *others = measures
        what = f"{NOUNS[noun]} in the {name} {_moved(tests[noun])}"
        what += "".join(f", and its {NOUNS[other]} {_moved(tests[other])}" for other in others)
        statement = f"From {contrast((first, second))}, {what}."
        caveats = _limits(networks, component, measures)
        changes.append(Change(About.CORTEX, statement, caveats, tests=list(tests.values())))
    return changes


def no_change(networks: Networks) -> list[Finding]:
    """Name the measures in which no component is shown to change over the whole trial.

    If regions change their coupling, `region_change` says how the two tests fit together.
    """
    tests = networks._findings.tests
    smallest = tests.groupby("measure", sort=False)["p_value"].min()
    unchanged = smallest[smallest >= ALPHA]
    if any(test.regions for test in networks.comparisons):
        unchanged = unchanged.drop("coupling", errors="ignore")
    if unchanged.empty:
        return []
    has_clusters = networks._findings.time_tests["measure"].isin(unchanged.index).any()
    statement = (
        f"{'Over the whole trial, no' if has_clusters else 'No'} component is shown to change its "
        f"{' or its '.join(NOUNS[measure] for measure in unchanged.index)} (smallest "
        f"{PValue(unchanged.min(), corrected=True)})."
    )
    caveats = [text for test in networks.comparisons for text in caveats_of(test)]
    return [Finding(About.CORTEX, statement, caveats[:1])]


def of_pair(tests: pd.DataFrame, pair: tuple[str, str], measure: str) -> pd.DataFrame:
    """Keep the rows of `tests` or `time_tests` on one contrast and measure."""
    return tests[(tests[["first", "second", "measure"]] == [*pair, measure]).all(axis=1)]


def changes_in(networks: Networks, pair: tuple[str, str], measure: str) -> bool:
    """Tell whether any component is shown to change over the whole trial."""
    return bool((of_pair(networks._findings.tests, pair, measure)["p_value"] < ALPHA).any())


def clearest_cluster(networks: Networks) -> list[Change]:
    """Say when the conditions differ most clearly; a cluster after the cue comes first."""
    clusters = clearest_first(networks._findings, networks._findings.time_tests)
    changes = []
    for row in sorted(clusters.to_dict("records"), key=lambda row: row["tmin"] < 0)[:1]:
        component, measures = row["component"], (row["measure"],)
        statement = (
            f"At about {row['tmin']:.1f} to {row['tmax']:.1f} s, the "
            f"{name_of(networks, component)} had {'more' if row['effect'] > 0 else 'less'} "
            f"{NOUNS[row['measure']]} in “{row['second']}” "
            f"than in “{row['first']}” (cluster test, {PValue(row['p_value'], corrected=True)})."
        )
        caveats = [
            "Those times are not its onset and end.",
            *_limits(networks, component, measures),
        ]
        changes.append(Change(About.CORTEX, statement, caveats, tests=[row]))
    return changes


def presence(networks: Networks) -> Finding:
    """Say what the tests for lagged coupling show, and whether the networks repeat.

    The components are tested on all trials together. Each condition is tested for any network, and
    not for their number.
    """
    table = networks._findings.table
    found = table[table["network"] >= 0]
    passing = found[found["p_value"] < ALPHA]
    having = [name for name, count in networks.n_networks.items() if count]
    caveats = []
    if len(passing):
        p_value = PValue(passing["p_value"].max(), corrected=True)
        n_brain = int((table["kind"] == "brain").sum())
        statement = (
            f"In the cortex, {len(passing)} of {counted(n_brain, 'component')} "
            f"{'are networks' if len(passing) > 1 else 'is a network'}, with lagged coupling "
            f"({'largest ' * (len(passing) > 1)}{p_value})."
        )
        caveats += ["No condition shows any by itself."] * (not having)
        poor = set(found["network"][found["reliability"] < RELIABLE])
    elif having:  # format 2 has no components
        p_value = PValue(max(networks.p_value[name] for name in having), corrected=True)
        statement = (
            f"In the cortex, lagged coupling is shown in {quote(having, 4)} "
            f"({'largest ' * (len(having) > 1)}{p_value})."
        )
        poor = {k for own in networks.reliability.values() for k, r in own.items() if r < RELIABLE}
    else:
        p_value = PValue(min(networks.p_value.values()), corrected=True)
        statement = f"In the cortex, no network is shown to stand out by its lag ({p_value})."
        return Finding(About.CORTEX, statement)

    if poor:
        numbers = listed([*map(str, sorted(poor))])
        caveats.append(f"Do not trust network {numbers}: split halves agree poorly.")
    finding = Finding(About.CORTEX, statement, caveats)
    finding = finding.with_caveat(coarse_places(len(networks.ch_names)))
    return finding.with_caveat(lag_caveat(networks._notes.delays))


def power_may_explain(networks: Networks, test: RegionChanges) -> bool:
    """Tell whether power changed between two conditions, and so may pass for their coupling."""
    return test.power_p_value < ALPHA or changes_in(networks, test.conditions, "power")


def region_change(networks: Networks, test: RegionChanges) -> Finding:
    """Say whether any region changes its partners or its strength."""
    pair, p_value = quote(test.conditions), PValue(test.p_value, corrected=True)
    if not test.regions:
        statement = f"No region is shown to change between {pair} ({p_value})."
        return Finding(About.CORTEX, statement, caveats_of(test))
    statement = (
        f"Lagged coupling changes between {pair} in {counted(len(test.regions), 'region')} "
        f"({p_value}), most in the {networks.regions['description'][test.regions[0]]}."
    )
    caveats = [POWER_MAY_EXPLAIN] * power_may_explain(networks, test)
    return Finding(About.CORTEX, statement, caveats).with_caveat(lag_caveat(networks._notes.delays))
