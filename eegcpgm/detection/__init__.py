"""Community detection in graphs of several layers. Nothing here knows of EEG or MNE.

Start at `communities.find_communities`, which runs one of two methods:

- `cpgm`, the published method [1]_, on the `product` graph. "Eq." refers to that paper.
- `refined`, our own, which improves spectral `starts` under a `blockmodel`, and then looks for
  `nested` blocks.

Shapes: N nodes, M layers, P communities, and S starts that are fitted at once.

A constant marked "empirical" comes from no paper or derivation. It was set while the refined method
was developed, on the simulated graphs of benchmarks/scenarios.py, AUCS, the nine networks of
benchmarks/real.py and two schools' contacts. docs/validation.md gives scores on held-out graphs.

References
----------
.. [1] Cattai, Scarano, Corsi, De Vico Fallani and Colonnese (2024). Community detection from
   multiple observations: from product graph model to brain applications. arXiv:2406.15142.
"""
