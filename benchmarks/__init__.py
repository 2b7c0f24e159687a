"""Each figure is measured beside its baseline, as the median of alternating repeats."""
