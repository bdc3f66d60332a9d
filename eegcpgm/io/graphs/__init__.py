"""From files to the layers of a graph."""
