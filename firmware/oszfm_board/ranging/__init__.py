"""Finding each signal's period, and choosing and changing its range. It imports parts of `measuring`."""
