"""`escape_times` and `trajectories`: a model in, a result out."""
