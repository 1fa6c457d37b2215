"""`load`: results from the folders that `save` wrote."""
