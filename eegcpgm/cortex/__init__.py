"""From electrodes to cortical regions: the head, the regions, and their spatial filters."""
