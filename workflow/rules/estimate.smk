# Escape times: from the data's sums, from the equations, and from users' series.

ESTIMATES = [f"{POINT}/{method}.nc" for method in STUDY.methods_from("data")]
ESTIMATE = Recipe(
    ESTIMATES[0], "estimate", planned(lambda w: SCHEDULE.summary(w.protocol, w.point)), model=True
)


rule estimate:
    """One point's spectra, its escapes and its summary. Many escapes are merged from shards."""
    input:
        data=estimated_from,
        shards=shards("escapes"),
        changes=ESTIMATE.changes,
    output:
        methods=ESTIMATES,
        summary=f"{POINT}/summary.csv",
        flags=f"{POINT}/flags.csv",
    log:
        f"{LOGS}/{{protocol}}/{{point}}/estimate.log",
    benchmark:
        f"{LOGS}/{{protocol}}/{{point}}/estimate.tsv"
    priority: priority("escapes")
    group:
        batch("escapes")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=megabytes("ensemble"),
        runtime=minutes("escapes"),
    params:
        plan=ESTIMATE.plan,
        receipt=ESTIMATE.receipt,
    message:
        MESSAGE
    script:
        "../../scripts/estimate.py"


REFERENCE = Recipe(
    f"{RESULTS}/reference/{{point}}/reference.nc",
    "reference",
    planned(lambda w: SCHEDULE.solving(w.point)),
    model=True,
)


rule reference:
    """The generator, solved without sampling."""
    input:
        changes=REFERENCE.changes,
    output:
        f"{RESULTS}/reference/{{point}}/reference.nc",
    log:
        f"{LOGS}/reference/{{point}}/reference.log",
    benchmark:
        f"{LOGS}/reference/{{point}}/reference.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    params:
        plan=REFERENCE.plan,
        receipt=REFERENCE.receipt,
    message:
        MESSAGE
    script:
        "../../scripts/reference.py"


DATASET = Recipe(
    f"{RESULTS}/datasets/{{name}}/{OUTPUT_FILES[0]}",
    "dataset",
    lambda w: SETTINGS.datasets[w.name].model_dump(),
    files=page_templates(),
)


rule dataset:
    """A time series that the config lists."""
    input:
        files=lambda w: SETTINGS.datasets[w.name].files,
        changes=DATASET.changes,
    output:
        [f"{RESULTS}/datasets/{{name}}/{file}" for file in OUTPUT_FILES],
    log:
        f"{LOGS}/datasets/{{name}}.log",
    benchmark:
        f"{LOGS}/datasets/{{name}}.tsv"
    wildcard_constraints:
        name="|".join(map(re.escape, SETTINGS.datasets)) or "(?!)",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(1200),
        runtime=growing(60),
    params:
        plan=DATASET.plan,
        receipt=DATASET.receipt,
    message:
        MESSAGE
    script:
        "../../scripts/dataset.py"
