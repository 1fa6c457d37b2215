"""The defaults, runs and checks for a model, which `escape_times` and the study share."""
