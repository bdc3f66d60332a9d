"""Rhythms and networks of one PhysioNet subject, at rest and imagining the right fist.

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
epochs = eegcpgm.make_epochs(runs, ["rest", "right"], clean=True)
trials = eegcpgm.make_epochs(runs, ["rest", "right"], clean=True, band_pass=False)
networks = eegcpgm.find_networks(trials)
print(networks.components.query("kind == 'brain'").round(2).to_string())
print(networks.tests.query("p_value < 0.05").round(3).to_string())
out = f"{options.out}/S{options.subject:03}"
print(eegcpgm.write_report(eegcpgm.analyze(epochs), out, networks=networks))
