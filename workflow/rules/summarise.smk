# From the points' files to escape times, fits and the check against the exact solution.


rule exit_times:
    """All points' summaries and flags."""
    input:
        summaries=of_every_point("summary.csv"),
        flags=of_every_point("flags.csv"),
        code=code("exit_times"),
    output:
        f"{RESULTS}/tables/exit_times.csv",
        f"{RESULTS}/tables/flags.csv",
    log:
        f"{LOGS}/exit_times.log",
    benchmark:
        f"{LOGS}/exit_times.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    message:
        MESSAGE
    script:
        "../../scripts/exit_times.py"


rule fits:
    """ΔΦ, Z and ratios of escape times, with bootstrap intervals."""
    input:
        on_grid("escapes.nc"),
        rules.exit_times.output,
        code("fits"),
    output:
        f"{RESULTS}/tables/fits.csv",
        f"{RESULTS}/tables/fit_bands.csv",
        f"{RESULTS}/tables/ratios.csv",
    log:
        f"{LOGS}/fits.log",
    benchmark:
        f"{LOGS}/fits.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    params:
        outline=STUDY.outline(),
        bootstrap={"seed": SETTINGS.seed, "resamples": SETTINGS.statistics.resamples},
    message:
        MESSAGE
    script:
        "../../scripts/fits.py"


rule bounds:
    """The converged and weighted protocols against the exact solution."""
    input:
        [path for path in summaries() if not path.endswith("check.csv")],
        code("bounds"),
    output:
        f"{RESULTS}/tables/check.csv",
    log:
        f"{LOGS}/bounds.log",
    benchmark:
        f"{LOGS}/bounds.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    params:
        outline=STUDY.outline(),
    message:
        MESSAGE
    script:
        "../../scripts/bounds.py"


rule check:
    """Say whether the study meets its bounds, and fail if not."""
    input:
        rules.bounds.output,
    log:
        f"{LOGS}/check.log",
    localrule: True
    conda:
        ENVIRONMENT
    message:
        MESSAGE
    script:
        "../../scripts/check.py"
