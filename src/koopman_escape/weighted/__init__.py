"""Weighted ensembles: rates of escape however rare, from nothing but runs of the model."""
