# Spectra: from the data's sums, and from the equations.


rule edmd:
    """EDMD's spectrum, timescales and φ₂."""
    input:
        ensemble=f"{POINT}/ensemble.nc",
        code=code("edmd"),
        settings=unless_current(f"{POINT}/edmd.nc", plan("edmd")),
    output:
        f"{POINT}/edmd.nc",
    log:
        f"{LOGS}/{{protocol}}/{{point}}/edmd.log",
    benchmark:
        f"{LOGS}/{{protocol}}/{{point}}/edmd.tsv"
    priority: priority("ensemble")
    localrule: True
    conda:
        ENVIRONMENT
    params:
        plan=plan("edmd"),
    message:
        MESSAGE
    script:
        "../../scripts/edmd.py"


rule ulam:
    """Ulam's timescales and φ₂."""
    input:
        ensemble=counts_file,
        code=code("ulam"),
        settings=unless_current(f"{POINT}/ulam.nc", plan("ulam")),
    output:
        f"{POINT}/ulam.nc",
    log:
        f"{LOGS}/{{protocol}}/{{point}}/ulam.log",
    benchmark:
        f"{LOGS}/{{protocol}}/{{point}}/ulam.tsv"
    priority: priority("ensemble")
    localrule: True
    conda:
        ENVIRONMENT
    params:
        plan=plan("ulam"),
    message:
        MESSAGE
    script:
        "../../scripts/ulam.py"


rule reference:
    """The generator, solved without sampling."""
    input:
        code=code("reference", model=True),
        settings=unless_current(f"{RESULTS}/reference/{{point}}/reference.nc", reference_plan),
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
        plan=reference_plan,
    message:
        MESSAGE
    script:
        "../../scripts/reference.py"


rule dataset:
    """A time series that the config lists."""
    input:
        files=lambda w: SETTINGS.datasets[w.name].files,
        code=[*code("dataset"), str(TEMPLATE)],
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
