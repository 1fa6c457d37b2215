# Escape times: from the data's sums, from the equations, and from users' series.


rule estimate:
    """One point's spectra, its escapes and its summary. Many escapes are merged from shards."""
    input:
        data=estimated_from,
        shards=shards("escapes"),
        code=code("estimate", model=True),
        settings=unless_current(f"{POINT}/escapes.nc", run_plan("escapes")),
    output:
        methods=[f"{POINT}/{method}.nc" for method in STUDY.methods_from("data")],
        summary=f"{POINT}/summary.csv",
        flags=f"{POINT}/flags.csv",
    log:
        f"{LOGS}/{{protocol}}/{{point}}/estimate.log",
    benchmark:
        f"{LOGS}/{{protocol}}/{{point}}/estimate.tsv"
    priority: priority("escapes")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=megabytes("ensemble"),
        runtime=minutes("escapes"),
    params:
        plan=planned(lambda w: SCHEDULE.summary(w.protocol, w.point)),
    message:
        MESSAGE
    script:
        "../../scripts/estimate.py"


rule reference:
    """The generator, solved without sampling."""
    input:
        code=code("reference", model=True),
        settings=unless_current(
            f"{RESULTS}/reference/{{point}}/reference.nc",
            planned(lambda w: SCHEDULE.solving(w.point)),
        ),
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
        plan=planned(lambda w: SCHEDULE.solving(w.point)),
    message:
        MESSAGE
    script:
        "../../scripts/reference.py"


rule dataset:
    """A time series that the config lists."""
    input:
        files=lambda w: SETTINGS.datasets[w.name].files,
        code=code("dataset") + page_templates(),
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
        options=lambda w: SETTINGS.datasets[w.name].model_dump(exclude={"files"}),
    message:
        MESSAGE
    script:
        "../../scripts/dataset.py"
