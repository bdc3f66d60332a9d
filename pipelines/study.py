"""A study in BIDS: two tasks without markers, and two groups, adjusted for age and sex.

Copy this file and edit it. The names here are those of PhysioNet's EEG During Mental Arithmetic
Tasks. Running it again, also with other columns, redoes no subject.
"""

import argparse

import eegcpgm

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("bids_root")
parser.add_argument("--subjects", help="by default all")
parser.add_argument("--out", default="out/study")
parser.add_argument("--jobs", type=int, default=-1)
options = parser.parse_args()

cohort = eegcpgm.analyze_cohort(
    options.bids_root,
    options.out,
    task=["rest", "math"],
    fixed_length=4,
    by="group",
    covariates=["age", "sex"],
    subjects=options.subjects,
    n_jobs=options.jobs,
    progress=True,
)
print(*cohort.summary["opening"], sep="\n")
primary = cohort.findings.dropna(subset="p_adjusted")
print(primary[["band", "place", "measure", "effect", "p_adjusted"]].to_string(index=False))
alpha = cohort.measures.query("measure == 'relative_power'")
print(alpha.groupby(["condition", "group"])["value"].mean().round(3))
