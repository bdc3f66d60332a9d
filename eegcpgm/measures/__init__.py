"""What is measured of a spectrum or a graph, as rows of measures.tsv."""
