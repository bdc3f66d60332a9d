"""The cortex's communities in one PhysioNet subject, at rest and imagining the right fist.

Copy this file and edit it. For your own recording, use eegcpgm.read_recording(path).
"""

import argparse

import eegcpgm

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("subject", nargs="?", type=int, default=1)
parser.add_argument("--data-dir", help="where the dataset is, or is downloaded to")
parser.add_argument("--out", default="out/cortex")
options = parser.parse_args()

runs = eegcpgm.datasets.load_physionet(options.subject, (4, 8, 12), options.data_dir)
conditions = ["rest", "right"]
analysis = eegcpgm.analyze(eegcpgm.make_epochs(runs, conditions))
found = eegcpgm.find_communities(eegcpgm.make_epochs(runs, conditions, band_pass=False))

print(found)
print(found.nodes[["area", "region", "community", "confidence"]].round(2).to_string())
for name, tests in {"power": found.networks.tests, "links": found.tests}.items():
    changes = tests.query("p_value < 0.05").round(3)
    print(f"Changes of {name}:", changes.to_string() if len(changes) else "none is shown", sep="\n")
print(eegcpgm.write_report(analysis, f"{options.out}/S{options.subject:03}", communities=found))
