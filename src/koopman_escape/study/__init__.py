"""The stages of the study, each from plain settings and datasets to a dataset or table."""
