# What the products that go past the paper need at a point.


KILLED = Recipe(f"{RESULTS}/converged/{{point}}/killed.nc", "killed")


rule killed:
    """Each well's own escape time, from data."""
    input:
        escapes=f"{RESULTS}/converged/{{point}}/escapes.nc",
        changes=KILLED.changes,
    output:
        f"{RESULTS}/converged/{{point}}/killed.nc",
    log:
        f"{LOGS}/converged/{{point}}/killed.log",
    benchmark:
        f"{LOGS}/converged/{{point}}/killed.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    params:
        receipt=KILLED.receipt,
    message:
        MESSAGE
    script:
        "../../scripts/killed.py"


STOPPED = Recipe(
    f"{RESULTS}/reference/{{point}}/stopped.nc",
    "stopped",
    planned(lambda w: SCHEDULE.system(w.point)),
    model=True,
)


rule stopped:
    """The same from the equations."""
    input:
        reference=f"{RESULTS}/reference/{{point}}/reference.nc",
        ulam=f"{RESULTS}/converged/{{point}}/ulam.nc",
        killed=f"{RESULTS}/converged/{{point}}/killed.nc",
        changes=STOPPED.changes,
    output:
        f"{RESULTS}/reference/{{point}}/stopped.nc",
    log:
        f"{LOGS}/reference/{{point}}/stopped.log",
    benchmark:
        f"{LOGS}/reference/{{point}}/stopped.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    params:
        plan=STOPPED.plan,
        receipt=STOPPED.receipt,
    message:
        MESSAGE
    script:
        "../../scripts/stopped.py"


NETWORK = Recipe(
    f"{RESULTS}/converged/{{point}}/network.nc",
    "network",
    planned(lambda w: SCHEDULE.plans("converged", w.point).estimation),
)


rule network:
    """States, rates and pathways."""
    input:
        ensemble=f"{RESULTS}/converged/{{point}}/ensemble.nc",
        changes=NETWORK.changes,
    output:
        f"{RESULTS}/converged/{{point}}/network.nc",
    log:
        f"{LOGS}/converged/{{point}}/network.log",
    benchmark:
        f"{LOGS}/converged/{{point}}/network.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    params:
        plan=NETWORK.plan,
        receipt=NETWORK.receipt,
    message:
        MESSAGE
    script:
        "../../scripts/network.py"


HOLDOUT = Recipe(
    f"{RESULTS}/converged/{{point}}/holdout.nc",
    "holdout",
    run_plan("ensemble", "converged"),
    model=True,
)


rule holdout:
    """φ₂ on fresh samples."""
    input:
        edmd=f"{RESULTS}/converged/{{point}}/edmd.nc",
        changes=HOLDOUT.changes,
    output:
        f"{RESULTS}/converged/{{point}}/holdout.nc",
    log:
        f"{LOGS}/converged/{{point}}/holdout.log",
    benchmark:
        f"{LOGS}/converged/{{point}}/holdout.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    params:
        plan=HOLDOUT.plan,
        receipt=HOLDOUT.receipt,
    message:
        MESSAGE
    script:
        "../../scripts/holdout.py"


INSTANTONS = Recipe(
    f"{RESULTS}/converged/{{point}}/instantons.nc",
    "instantons",
    run_plan("ensemble", "converged"),
    model=True,
)


rule instantons:
    """The way out of a well, from data run backward in time."""
    input:
        reference=f"{RESULTS}/reference/{{point}}/reference.nc",
        changes=INSTANTONS.changes,
    output:
        f"{RESULTS}/converged/{{point}}/instantons.nc",
    log:
        f"{LOGS}/converged/{{point}}/instantons.log",
    benchmark:
        f"{LOGS}/converged/{{point}}/instantons.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(1200),
        runtime=growing(15),
    params:
        plan=INSTANTONS.plan,
        receipt=INSTANTONS.receipt,
    message:
        MESSAGE
    script:
        "../../scripts/instantons.py"


RESIDUALS = Recipe(
    f"{RESULTS}/paper/{{point}}/residuals.nc",
    "residuals",
    planned(lambda w: SCHEDULE.modes(w.point)),
    model=True,
)


rule residuals:
    """Residuals of EDMD's eigenpairs."""
    input:
        sweep=f"{RESULTS}/paper/{{point}}/sweep.nc",
        changes=RESIDUALS.changes,
    output:
        f"{RESULTS}/paper/{{point}}/residuals.nc",
    log:
        f"{LOGS}/paper/{{point}}/residuals.log",
    benchmark:
        f"{LOGS}/paper/{{point}}/residuals.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(1200),
        runtime=growing(15),
    params:
        plan=RESIDUALS.plan,
        receipt=RESIDUALS.receipt,
    message:
        MESSAGE
    script:
        "../../scripts/residuals.py"
