# What the products need at a point beyond its escape time.


rule modes:
    """The deeper spectrum of a long run."""
    input:
        sweep=f"{RESULTS}/paper/{{point}}/sweep.nc",
        code=code("modes", model=True),
    output:
        f"{RESULTS}/paper/{{point}}/modes.nc",
    log:
        f"{LOGS}/paper/{{point}}/modes.log",
    benchmark:
        f"{LOGS}/paper/{{point}}/modes.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    params:
        plan=planned(lambda w: SCHEDULE.modes(w.point)),
    message:
        MESSAGE
    script:
        "../../scripts/modes.py"


rule trajectory:
    """One member seen through φ₂."""
    input:
        edmd=f"{RESULTS}/paper/{{point}}/edmd.nc",
        code=code("trajectory", model=True),
    output:
        f"{RESULTS}/paper/{{point}}/trajectory.nc",
    log:
        f"{LOGS}/paper/{{point}}/trajectory.log",
    benchmark:
        f"{LOGS}/paper/{{point}}/trajectory.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    params:
        plan=run_plan("ensemble", "paper"),
    message:
        MESSAGE
    script:
        "../../scripts/trajectory.py"


rule paths:
    """The basin boundary, instantons and prefactors."""
    input:
        code=code("paths", model=True),
    output:
        f"{RESULTS}/reference/{{point}}/paths.nc",
    log:
        f"{LOGS}/reference/{{point}}/paths.log",
    benchmark:
        f"{LOGS}/reference/{{point}}/paths.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    params:
        plan=planned(lambda w: SCHEDULE.system(w.point)),
    message:
        MESSAGE
    script:
        "../../scripts/paths.py"


rule audit:
    """The error budget, and the distances of the learnt zero lines."""
    input:
        reference=f"{RESULTS}/reference/{{point}}/reference.nc",
        paper=f"{RESULTS}/paper/{{point}}/edmd.nc",
        converged=f"{RESULTS}/converged/{{point}}/ulam.nc",
        code=code("audit", model=True),
    output:
        f"{RESULTS}/reference/{{point}}/audit.nc",
    log:
        f"{LOGS}/reference/{{point}}/audit.log",
    benchmark:
        f"{LOGS}/reference/{{point}}/audit.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    params:
        plan=run_plan("escapes", "paper"),
    message:
        MESSAGE
    script:
        "../../scripts/audit.py"


rule killed:
    """Each well's own escape time, from data."""
    input:
        escapes=f"{RESULTS}/converged/{{point}}/escapes.nc",
        code=code("killed"),
    output:
        f"{RESULTS}/converged/{{point}}/killed.nc",
    log:
        f"{LOGS}/converged/{{point}}/killed.log",
    benchmark:
        f"{LOGS}/converged/{{point}}/killed.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    message:
        MESSAGE
    script:
        "../../scripts/killed.py"


rule stopped:
    """The same from the equations."""
    input:
        reference=f"{RESULTS}/reference/{{point}}/reference.nc",
        ulam=f"{RESULTS}/converged/{{point}}/ulam.nc",
        killed=f"{RESULTS}/converged/{{point}}/killed.nc",
        code=code("stopped", model=True),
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
        plan=planned(lambda w: SCHEDULE.system(w.point)),
    message:
        MESSAGE
    script:
        "../../scripts/stopped.py"


rule network:
    """States, rates and pathways."""
    input:
        ensemble=f"{RESULTS}/converged/{{point}}/ensemble.nc",
        code=code("network"),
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
        plan=planned(lambda w: SCHEDULE.plans("converged", w.point).estimation),
    message:
        MESSAGE
    script:
        "../../scripts/network.py"


rule holdout:
    """φ₂ on fresh samples."""
    input:
        edmd=f"{RESULTS}/converged/{{point}}/edmd.nc",
        code=code("holdout", model=True),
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
        plan=run_plan("ensemble", "converged"),
    message:
        MESSAGE
    script:
        "../../scripts/holdout.py"


rule instantons:
    """The way out of a well, from data run backward in time."""
    input:
        reference=f"{RESULTS}/reference/{{point}}/reference.nc",
        code=code("instantons", model=True),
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
        plan=run_plan("ensemble", "converged"),
    message:
        MESSAGE
    script:
        "../../scripts/instantons.py"


rule residuals:
    """Residuals of EDMD's eigenpairs."""
    input:
        sweep=f"{RESULTS}/paper/{{point}}/sweep.nc",
        code=code("residuals", model=True),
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
        plan=planned(lambda w: SCHEDULE.modes(w.point)),
    message:
        MESSAGE
    script:
        "../../scripts/residuals.py"
