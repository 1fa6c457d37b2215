"""`escape_times`, `trajectories` and `minimum_action_path`: a model in, a result out."""
