"""Direct simulation of a model: its plans, training runs, spectra and timed escapes."""
