# The weighted protocol. A point that would take long is merged from shards of its replicas.

WEIGHTED = f"{RESULTS}/weighted/{{point}}"
WEIGH = Recipe(
    f"{WEIGHTED}/flux.nc",
    "weighted",
    planned(lambda w: SCHEDULE.weighted_summary(w.point)),
    model=True,
)


rule weighted:
    """One point's weighted ensembles, and its summary."""
    input:
        shards=shards("flux"),
        solved=solved_at,
        changes=WEIGH.changes,
    output:
        flux=f"{WEIGHTED}/flux.nc",
        summary=f"{WEIGHTED}/summary.csv",
        flags=f"{WEIGHTED}/flags.csv",
    log:
        f"{LOGS}/weighted/{{point}}/flux.log",
    benchmark:
        f"{LOGS}/weighted/{{point}}/flux.tsv"
    priority: priority("flux")
    group:
        batch("flux")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=megabytes("flux"),
        runtime=minutes("flux"),
    params:
        plan=WEIGH.plan,
        receipt=WEIGH.receipt,
    message:
        MESSAGE
    script:
        "../../scripts/weighted.py"


WEIGH_SHARD = Recipe(
    f"{WEIGHTED}/shards/flux_{{shard}}of{{shards}}.nc",
    "weighted",
    planned(lambda w: SCHEDULE.weighing(w.point)),
    model=True,
)


use rule weighted as weighted_shard with:
    input:
        shards=[],
        changes=WEIGH_SHARD.changes,
    output:
        flux=f"{WEIGHTED}/shards/flux_{{shard}}of{{shards}}.nc",
    log:
        f"{LOGS}/weighted/{{point}}/flux_{{shard}}of{{shards}}.log",
    benchmark:
        f"{LOGS}/weighted/{{point}}/flux_{{shard}}of{{shards}}.tsv"
    params:
        plan=WEIGH_SHARD.plan,
        receipt=WEIGH_SHARD.receipt,
