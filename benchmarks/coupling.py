"""False alarms and power of the tests of coupling: python -m benchmarks.coupling [DATA_DIR]."""

import numpy as np
import pandas as pd
from joblib import Parallel

import eegcpgm
from benchmarks.workload import SUBJECTS, arguments, conclude, physionet, quietly
from eegcpgm.connectivity.whitening import covariance, principal_axes
from eegcpgm.coupling.preparation import MAX_COMPONENTS
from eegcpgm.datasets import simulate_networks
from eegcpgm.report.scalp import MIXING_MARGIN
from eegcpgm.spectra import cross_spectra
from eegcpgm.stats.blocks import Scheme
from eegcpgm.stats.permutation import PermutationTests, sign_flip_test
from tests.scenarios import drifting_blocks, random_split, with_evoked

MOST_ALARMS = 0.075
LAGGED = ["lagged", "lagged, any electrode"]
CHANGES = ["communities", "zero-lag", "power, any electrode", *LAGGED]


def alarms(analysis):
    """Tell which tests fire at 0.05."""
    test = eegcpgm.compare_conditions(analysis, "rest", "task")
    return {
        "communities": test.p_value <= 0.05,
        "zero-lag": test.zero_lag_p_value <= 0.05,
        "lagged": test.lagged_p_value <= 0.05,
        "lagged, any electrode": bool(test.lagged_channels),
        "power, any electrode": bool(test.power_channels),
        "lag in task": analysis.lag_p_value["task"] <= 0.05,
    }


def own_whitening(analysis):
    """The test that we did not take: whiten each trial by its own zero-lag covariance."""
    values = analysis.trials.spectra.band((8, 13))
    values -= values.mean(axis=1, keepdims=True)
    sizes, axes = principal_axes(covariance(values), MAX_COMPONENTS)
    cross = cross_spectra((axes / np.sqrt(sizes)).T @ values)
    sizes, axes = np.linalg.eigh(cross.real)
    root = axes / np.sqrt(sizes + 0.03 * sizes.mean(axis=1)[:, None])[:, None] @ axes.swapaxes(1, 2)
    lagged = (root @ cross.imag @ root).reshape(len(values), -1)
    lagged -= lagged.mean(axis=0)
    scheme = Scheme(analysis.conditions != "rest", analysis.runs, np.arange(len(values)))
    return PermutationTests(scheme, 999, 0).similarity(lagged @ lagged.T).p_value


def simulated_seed(seed):
    rng = np.random.default_rng(seed)

    def simulated(n_trials=(45, 22), **options):
        return simulate_networks(n_trials, random_state=seed, **options)[0]

    blocks = ["rest", "task"] * 6
    cases = {
        "no coupling": simulated(coupling=0),
        "independent sources weaken": simulated(coupling=0, change="amplitude"),
        "cue-locked response alone": with_evoked(
            simulated(coupling=0), rng, 4 ** rng.uniform(-1, 1)
        ),
        "coupled, no change": simulated(),
        "drifting blocks": drifting_blocks(seed, rng.permutation(blocks) if seed % 2 else blocks),
        "a patch changes network": simulated(change="membership"),
        "coupled sources weaken": simulated(change="amplitude"),
    }
    analyses = {name: eegcpgm.analyze(epochs) for name, epochs in cases.items()}
    rows = {name: alarms(analysis) for name, analysis in analyses.items()}
    for name in ("a patch changes network", "coupled sources weaken"):
        rows[name]["lagged, own whitening"] = own_whitening(analyses[name]) <= 0.05
    maps = {}
    for method in ("cpgm", "refined"):
        plain = analyses["no coupling"]
        analysis = plain if method == "cpgm" else plain.recluster(method=method)
        maps[f"{method}, surrogate"] = surrogate = analysis.mixing_nmi["rest"]
        maps[f"{method}, halves"] = halves = analysis.reliability["rest"]["consensus"]
        maps[f"{method}, said to hold more"] = surrogate < halves - MIXING_MARGIN
    return pd.DataFrame(rows).T, maps


def split_seed(seed, rest):
    rng = np.random.default_rng(seed)
    analysis = eegcpgm.analyze(random_split(rest, rng, rng.integers(8, 23)))
    auto = analysis.recluster("auto")
    rows = {"real rest, split": alarms(analysis), "real rest, split, auto": alarms(auto)}
    return pd.DataFrame(rows).T, eegcpgm.compare_conditions(auto, "rest", "task").effect_size


def real_subjects(options):
    rows = {}
    for subject in SUBJECTS:
        epochs = physionet(options.data_dir, subject, ["rest", "right"])
        for method in ("cpgm", "refined"):
            analysis = eegcpgm.analyze(epochs, method=method)
            test = eegcpgm.compare_conditions(analysis, "rest", "right")
            rows[f"S{subject:03} {method}"] = {
                "halves": analysis.reliability["rest"]["consensus"],
                "surrogate": analysis.mixing_nmi["rest"],
                **{f"lag, {name}": p_value for name, p_value in analysis.lag_p_value.items()},
                "communities": test.p_value,
                "zero-lag": test.zero_lag_p_value,
                "lagged": test.lagged_p_value,
                "own whitening": own_whitening(analysis),
                "lagged electrodes": len(test.lagged_channels),
                "power electrodes": len(test.power_channels),
            }
    print(pd.DataFrame(rows).T.round(3).to_string(), flush=True)
    return {}


def rates_of(tables):
    rates = pd.concat(tables).astype(float).groupby(level=0, sort=False).mean()
    print(f"Share of {len(tables)} runs with p <= 0.05:\n{rates.round(3).to_string()}", flush=True)
    return rates


def few_alarms(rates):
    return {
        f"{row}: at most {worst:.1%} false alarms": worst <= MOST_ALARMS
        for row, worst in rates.max(axis=1).items()
    }


def real_splits(options):
    rest = [physionet(options.data_dir, subject, ["rest"]) for subject in SUBJECTS]
    seeds = range(options.seed, options.seed + options.runs)
    work = (quietly(split_seed)(seed, rest[seed % len(rest)]) for seed in seeds)
    tables, effects = zip(*Parallel(options.jobs)(work), strict=True)
    rng = np.random.default_rng(0)
    cohorts = [rng.choice(effects, 10, replace=False) for _ in range(1000)]
    rate = np.mean([sign_flip_test(cohort, 0) <= 0.05 for cohort in cohorts])
    print(f"Cohorts of ten of the splits with auto, false alarms: {rate:.3f}")
    return few_alarms(rates_of(tables)[CHANGES])


def simulations(options):
    seeds = range(options.seed, options.seed + options.runs)
    tables, maps = zip(*Parallel(options.jobs)(map(quietly(simulated_seed), seeds)), strict=True)
    rates, maps = rates_of(tables), pd.DataFrame(maps)
    print(maps.mean().round(3).to_string())
    checks = few_alarms(rates.iloc[:3][[*LAGGED, "lag in task"]])
    checks |= few_alarms(rates.loc[["coupled, no change", "drifting blocks"], CHANGES])
    power = rates.loc["a patch changes network", "lagged"]
    checks[f"a patch that changes network is found in {power:.1%} (target 90%)"] = power >= 0.9
    for method in ("cpgm", "refined"):
        gap = (maps[f"{method}, surrogate"] - maps[f"{method}, halves"]).mean()
        checks[f"{method}: surrogate less halves, {gap:+.3f} (target within 0.1)"] = abs(gap) <= 0.1
    return checks


PARTS = {"real": real_subjects, "splits": real_splits, "simulated": simulations}


def main():
    options = arguments(__doc__, runs=200, parts=list(PARTS))
    conclude({text: met for part in options.parts for text, met in PARTS[part](options).items()})


if __name__ == "__main__":
    main()
