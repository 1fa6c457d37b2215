# The runs that take the time. One that would take long is merged from shards.


rule simulate:
    """Training data, kept as sums for each group of members."""
    input:
        shards=shards(),
        code=code("simulate", model=True),
        settings=unless_current(f"{POINT}/{{stage}}.nc", plan()),
    output:
        f"{POINT}/{{stage}}.nc",
    log:
        f"{LOGS}/{{protocol}}/{{point}}/{{stage}}.log",
    benchmark:
        f"{LOGS}/{{protocol}}/{{point}}/{{stage}}.tsv"
    priority: priority()
    conda:
        ENVIRONMENT
    resources:
        mem_mb=megabytes(),
        runtime=minutes(),
    params:
        plan=plan(),
    message:
        MESSAGE
    script:
        "../../scripts/simulate.py"


use rule simulate as simulate_shard with:
    input:
        shards=[],
        code=code("simulate", model=True),
        settings=unless_current(f"{POINT}/shards/{{stage}}_{{shard}}of{{shards}}.nc", plan()),
    output:
        f"{POINT}/shards/{{stage}}_{{shard}}of{{shards}}.nc",
    log:
        f"{LOGS}/{{protocol}}/{{point}}/{{stage}}_{{shard}}of{{shards}}.log",
    benchmark:
        f"{LOGS}/{{protocol}}/{{point}}/{{stage}}_{{shard}}of{{shards}}.tsv"


rule escapes:
    """Fresh members, each until the learnt φ₂ changes sign."""
    input:
        shards=shards("escapes"),
        phi2=phi2_file,
        code=code("escapes", model=True),
        settings=unless_current(f"{POINT}/escapes.nc", plan("escapes")),
    output:
        f"{POINT}/escapes.nc",
    log:
        f"{LOGS}/{{protocol}}/{{point}}/escapes.log",
    benchmark:
        f"{LOGS}/{{protocol}}/{{point}}/escapes.tsv"
    priority: priority("escapes")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=megabytes("escapes"),
        runtime=minutes("escapes"),
    params:
        plan=plan("escapes"),
    message:
        MESSAGE
    script:
        "../../scripts/escapes.py"


use rule escapes as escapes_shard with:
    input:
        shards=[],
        phi2=phi2_file,
        code=code("escapes", model=True),
        settings=unless_current(f"{POINT}/shards/escapes_{{shard}}of{{shards}}.nc", plan("escapes")),
    output:
        f"{POINT}/shards/escapes_{{shard}}of{{shards}}.nc",
    log:
        f"{LOGS}/{{protocol}}/{{point}}/escapes_{{shard}}of{{shards}}.log",
    benchmark:
        f"{LOGS}/{{protocol}}/{{point}}/escapes_{{shard}}of{{shards}}.tsv"
