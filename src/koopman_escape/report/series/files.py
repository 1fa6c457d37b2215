"""The names of what `analyze` writes."""

TABLES: tuple[str, ...] = (
    "spectrum",
    "convergence",
    "states",
    "transitions",
    "stays",
    "rates",
    "pathways",
)
TABLES += ("transition_paths",)
OUTPUT_FILES = (
    "analysis.json",
    "analysis.nc",
    "report.html",
    "figure.pdf",
    "series.csv",
    *(f"{table}.csv" for table in TABLES),
)
