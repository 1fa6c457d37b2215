# The weighted protocol. A point that would take long is merged from shards of its replicas.

WEIGHTED = f"{RESULTS}/weighted/{{point}}"
WEIGHING = planned(lambda w: SCHEDULE.weighing(w.point))


rule weighted:
    """One point's weighted ensembles, and its summary."""
    input:
        shards=shards("flux"),
        solved=solved_at,
        code=code("weighted", model=True),
        settings=unless_current(f"{WEIGHTED}/flux.nc", WEIGHING),
    output:
        flux=f"{WEIGHTED}/flux.nc",
        summary=f"{WEIGHTED}/summary.csv",
        flags=f"{WEIGHTED}/flags.csv",
    log:
        f"{LOGS}/weighted/{{point}}/flux.log",
    benchmark:
        f"{LOGS}/weighted/{{point}}/flux.tsv"
    priority: priority("flux")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=megabytes("flux"),
        runtime=minutes("flux"),
    params:
        plan=planned(lambda w: SCHEDULE.weighted_summary(w.point)),
    message:
        MESSAGE
    script:
        "../../scripts/weighted.py"


use rule weighted as weighted_shard with:
    input:
        shards=[],
        code=code("weighted", model=True),
        settings=unless_current(f"{WEIGHTED}/shards/flux_{{shard}}of{{shards}}.nc", WEIGHING),
    output:
        flux=f"{WEIGHTED}/shards/flux_{{shard}}of{{shards}}.nc",
    log:
        f"{LOGS}/weighted/{{point}}/flux_{{shard}}of{{shards}}.log",
    benchmark:
        f"{LOGS}/weighted/{{point}}/flux_{{shard}}of{{shards}}.tsv"
    params:
        plan=WEIGHING,
