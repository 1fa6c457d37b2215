# The runs that take the time. One that would take long is merged from shards.


SIMULATE = Recipe(f"{POINT}/{{stage}}.nc", "simulate", run_plan(), model=True)


rule simulate:
    """Training data, kept as sums for each group of members."""
    input:
        shards=shards(),
        changes=SIMULATE.changes,
    output:
        f"{POINT}/{{stage}}.nc",
    log:
        f"{LOGS}/{{protocol}}/{{point}}/{{stage}}.log",
    benchmark:
        f"{LOGS}/{{protocol}}/{{point}}/{{stage}}.tsv"
    priority: priority()
    group:
        batch()
    conda:
        ENVIRONMENT
    resources:
        mem_mb=megabytes(),
        runtime=minutes(),
    params:
        plan=SIMULATE.plan,
        receipt=SIMULATE.receipt,
    message:
        MESSAGE
    script:
        "../../scripts/simulate.py"


SIMULATE_SHARD = Recipe(
    f"{POINT}/shards/{{stage}}_{{shard}}of{{shards}}.nc", "simulate", run_plan(), model=True
)


use rule simulate as simulate_shard with:
    input:
        shards=[],
        changes=SIMULATE_SHARD.changes,
    output:
        f"{POINT}/shards/{{stage}}_{{shard}}of{{shards}}.nc",
    log:
        f"{LOGS}/{{protocol}}/{{point}}/{{stage}}_{{shard}}of{{shards}}.log",
    benchmark:
        f"{LOGS}/{{protocol}}/{{point}}/{{stage}}_{{shard}}of{{shards}}.tsv"
    params:
        plan=SIMULATE_SHARD.plan,
        receipt=SIMULATE_SHARD.receipt,


ESCAPES_SHARD = Recipe(
    f"{POINT}/shards/escapes_{{shard}}of{{shards}}.nc",
    "escapes",
    planned(lambda w: SCHEDULE.plans(w.protocol, w.point).for_escapes()),
    model=True,
)


rule escapes_shard:
    """Fresh trajectories, each until it crosses the learnt boundary."""
    input:
        ensemble=f"{POINT}/ensemble.nc",
        changes=ESCAPES_SHARD.changes,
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
        plan=ESCAPES_SHARD.plan,
        receipt=ESCAPES_SHARD.receipt,
    message:
        MESSAGE
    script:
        "../../scripts/escapes.py"
