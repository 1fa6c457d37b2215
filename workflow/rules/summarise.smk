# From the points' files to escape times, fits and the check against the exact solution.


EXIT_TIMES = Recipe(
    f"{RESULTS}/tables/exit_times.csv", "exit_times", lambda w: {"points": STUDY.summarised()}
)


rule exit_times:
    """All points' summaries and flags."""
    input:
        summaries=of_every_point("summary.csv"),
        flags=of_every_point("flags.csv"),
        changes=EXIT_TIMES.changes,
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
    params:
        receipt=EXIT_TIMES.receipt,
    message:
        MESSAGE
    script:
        "../../scripts/exit_times.py"


FITS = Recipe(
    f"{RESULTS}/tables/fits.csv",
    "fits",
    lambda w: OUTLINE | {"seed": SETTINGS.seed, "resamples": SETTINGS.statistics.resamples},
)


rule fits:
    """ΔΦ, Z and ratios of escape times, with bootstrap intervals."""
    input:
        on_grid("escapes.nc"),
        rules.exit_times.output,
        changes=FITS.changes,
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
        plan=FITS.plan,
        receipt=FITS.receipt,
    message:
        MESSAGE
    script:
        "../../scripts/fits.py"


BOUNDS = Recipe(f"{RESULTS}/tables/check.csv", "bounds", lambda w: OUTLINE)


rule bounds:
    """The converged and weighted protocols against the exact solution."""
    input:
        [path for path in summaries() if not path.endswith("check.csv")],
        changes=BOUNDS.changes,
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
        plan=BOUNDS.plan,
        receipt=BOUNDS.receipt,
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
