"""Local jobs start as forks of one process that has done their imports.

Most jobs of a study take less time than importing NumPy, SciPy and xarray. The scripts know
nothing of this, and run in a fresh interpreter wherever it cannot work.
"""
