# What the paper's figures and its verdict need at a point, beside the escape time.


MODES = Recipe(
    f"{RESULTS}/paper/{{point}}/modes.nc",
    "modes",
    planned(lambda w: SCHEDULE.modes(w.point)),
    model=True,
)


rule modes:
    """The deeper spectrum of a long run."""
    input:
        sweep=f"{RESULTS}/paper/{{point}}/sweep.nc",
        changes=MODES.changes,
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
        plan=MODES.plan,
        receipt=MODES.receipt,
    message:
        MESSAGE
    script:
        "../../scripts/modes.py"


TRAJECTORY = Recipe(
    f"{RESULTS}/paper/{{point}}/trajectory.nc",
    "trajectory",
    run_plan("ensemble", "paper"),
    model=True,
)


rule trajectory:
    """One member seen through φ₂."""
    input:
        edmd=f"{RESULTS}/paper/{{point}}/edmd.nc",
        changes=TRAJECTORY.changes,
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
        plan=TRAJECTORY.plan,
        receipt=TRAJECTORY.receipt,
    message:
        MESSAGE
    script:
        "../../scripts/trajectory.py"


PATHS = Recipe(
    f"{RESULTS}/reference/{{point}}/paths.nc",
    "paths",
    planned(lambda w: SCHEDULE.system(w.point)),
    model=True,
)


rule paths:
    """The basin boundary, instantons and prefactors."""
    input:
        changes=PATHS.changes,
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
        plan=PATHS.plan,
        receipt=PATHS.receipt,
    message:
        MESSAGE
    script:
        "../../scripts/paths.py"


AUDIT = Recipe(
    f"{RESULTS}/reference/{{point}}/audit.nc", "audit", run_plan("escapes", "paper"), model=True
)


rule audit:
    """The error budget, and the distances of the learnt zero lines."""
    input:
        reference=f"{RESULTS}/reference/{{point}}/reference.nc",
        paper=f"{RESULTS}/paper/{{point}}/edmd.nc",
        converged=f"{RESULTS}/converged/{{point}}/ulam.nc",
        changes=AUDIT.changes,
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
        plan=AUDIT.plan,
        receipt=AUDIT.receipt,
    message:
        MESSAGE
    script:
        "../../scripts/audit.py"


SEEDS = Recipe(
    f"{RESULTS}/paper/{{point}}/seeds_{{integrator}}.nc",
    "seeds",
    planned(lambda w: SCHEDULE.repeats(w.point, w.integrator)),
    model=True,
)


rule seeds:
    """The paper's training and escapes, over and over."""
    input:
        changes=SEEDS.changes,
    output:
        f"{RESULTS}/paper/{{point}}/seeds_{{integrator}}.nc",
    log:
        f"{LOGS}/paper/{{point}}/seeds_{{integrator}}.log",
    benchmark:
        f"{LOGS}/paper/{{point}}/seeds_{{integrator}}.tsv"
    wildcard_constraints:
        integrator="euler_maruyama|heun",
    priority: lambda w: ceil(seeds_cost(w).seconds)
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(1200),
        runtime=lambda w, attempt: ceil(5 + seeds_cost(w).seconds / 20) * 2 ** (attempt - 1),
    params:
        plan=SEEDS.plan,
        receipt=SEEDS.receipt,
    message:
        MESSAGE
    script:
        "../../scripts/seeds.py"


LIMITS = Recipe(
    f"{RESULTS}/reference/{{point}}/saddle.nc",
    "limits",
    planned(lambda w: SCHEDULE.limits(w.point)),
    model=True,
    files=[str(package_files("koopman_escape") / "models" / "builtin" / "tilted_well.py")],
)


rule limits:
    """The saddle's mode at weak noise, and φ₂ in unequal wells."""
    input:
        changes=LIMITS.changes,
    output:
        saddle=f"{RESULTS}/reference/{{point}}/saddle.nc",
        tilted=f"{RESULTS}/reference/{{point}}/tilted.nc",
    log:
        f"{LOGS}/reference/{{point}}/limits.log",
    benchmark:
        f"{LOGS}/reference/{{point}}/limits.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    params:
        plan=LIMITS.plan,
        receipt=LIMITS.receipt,
    message:
        MESSAGE
    script:
        "../../scripts/limits.py"
