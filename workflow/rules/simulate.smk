# The runs that take the time. One that would take long is merged from shards.


rule simulate:
    """Training data, kept as sums for each group of members."""
    input:
        shards=shards(),
        code=code("simulate", model=True),
        settings=unless_current(f"{POINT}/{{stage}}.nc", run_plan()),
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
        plan=run_plan(),
    message:
        MESSAGE
    script:
        "../../scripts/simulate.py"


use rule simulate as simulate_shard with:
    input:
        shards=[],
        code=code("simulate", model=True),
        settings=unless_current(f"{POINT}/shards/{{stage}}_{{shard}}of{{shards}}.nc", run_plan()),
    output:
        f"{POINT}/shards/{{stage}}_{{shard}}of{{shards}}.nc",
    log:
        f"{LOGS}/{{protocol}}/{{point}}/{{stage}}_{{shard}}of{{shards}}.log",
    benchmark:
        f"{LOGS}/{{protocol}}/{{point}}/{{stage}}_{{shard}}of{{shards}}.tsv"


rule escapes_shard:
    """Fresh trajectories, each until it crosses the learnt boundary."""
    input:
        ensemble=f"{POINT}/ensemble.nc",
        code=code("escapes", model=True),
        settings=unless_current(
            f"{POINT}/shards/escapes_{{shard}}of{{shards}}.nc", run_plan("escapes")
        ),
    output:
        f"{POINT}/shards/escapes_{{shard}}of{{shards}}.nc",
    log:
        f"{LOGS}/{{protocol}}/{{point}}/escapes_{{shard}}of{{shards}}.log",
    benchmark:
        f"{LOGS}/{{protocol}}/{{point}}/escapes_{{shard}}of{{shards}}.tsv"
    priority: priority("escapes")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=megabytes("ensemble"),
        runtime=minutes("escapes"),
    params:
        plan=planned(lambda w: SCHEDULE.plans(w.protocol, w.point).for_escapes()),
    message:
        MESSAGE
    script:
        "../../scripts/escapes.py"
