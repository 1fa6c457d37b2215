"""The names of what `analyze` writes."""

TABLES = ("spectrum", "convergence", "states", "transitions", "stays", "rates", "pathways")
OUTPUT_FILES = (
    "analysis.json",
    "analysis.nc",
    "report.html",
    "figure.pdf",
    "series.csv",
    *(f"{table}.csv" for table in TABLES),
)
