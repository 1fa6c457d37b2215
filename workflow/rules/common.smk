# The checked config, and the functions that the rules share.

import os
import re
import sys
from math import ceil

from snakemake.logging import logger

from koopman_escape import analysis
from koopman_escape.report.series.files import OUTPUT_FILES
from koopman_escape.errors import InputError
from koopman_escape.study.locks import clear_dead_locks
from koopman_escape.study.points import point_pattern
from koopman_escape.study.products import PRODUCTS
from koopman_escape.study.sources import sources
from koopman_escape.study.staleness import is_stale, leftovers
from koopman_escape.study.study import Study
from koopman_escape.warm.launch import start_server


def refusing(function, *arguments):
    """End on bad input with one line. Snakemake would wrap an exception in a traceback."""
    try:
        return function(*arguments)
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr, flush=True)
        os._exit(1)


# A model's file may also lie beside the Snakefile, for runs with --directory.
MODEL = str(config.get("model"))
if not os.path.exists(MODEL) and (ROOT / MODEL).is_file():
    config["model"] = str(ROOT / MODEL)

STUDY = refusing(Study, config)
SETTINGS = STUDY.settings
RESULTS = os.path.normpath(SETTINGS.results)
POINT = f"{RESULTS}/{{protocol}}/{{point}}"
LOGS = f"{RESULTS}/logs"
ENVIRONMENT = str(ROOT / "envs" / "environment.yaml")
NOW = Path(".snakemake", "now")
CAPTIONS = ROOT / "workflow" / "report"
MESSAGE = "{rule}, logged in {log}"  # in place of the long list of source files
TEMPLATE = Path(analysis.__file__).with_name("report.html.jinja")

if workflow.is_main_process:
    if forecast := refusing(STUDY.forecast):
        logger.info(forecast)
    NOW.parent.mkdir(exist_ok=True)
    clear_dead_locks(NOW.with_name("locks"))
    NOW.touch()


wildcard_constraints:
    protocol="paper|converged",
    point=point_pattern(STUDY.grid),
    stage="ensemble|snapshots|sweep",
    shard=r"\d+",
    shards=r"\d+",


def code(*scripts, model=False):
    """Snakemake sees no imports, so a script's modules are among the inputs of its rule."""
    files = sources(*(ROOT / "scripts" / f"{script}.py" for script in scripts))
    return files + (STUDY.model_files if model else [])


def plan(stage=None, protocol=None):
    """The settings that one file depends on. The wildcards give what is not named here."""
    return lambda w: refusing(STUDY.plan, protocol or w.protocol, w.point, stage or w.stage)


def reference_plan(wildcards):
    return refusing(STUDY.reference, wildcards.point)


def unless_current(output, planned):
    """An input that is new if the output holds other settings.

    Snakemake's own record of params does not follow a folder that is moved or spelt otherwise.
    """
    return lambda w: str(NOW) if is_stale(output.format(**w), planned(w)) else ancient(str(NOW))


def cost(wildcards, stage=None):
    return refusing(STUDY.cost, wildcards.protocol, wildcards.point, stage or wildcards.stage)


def shards(stage=None):
    """The files to merge; none if the run is short enough for one job."""

    def files(w):
        count, name = cost(w, stage).shards, stage or w.stage
        folder = f"{RESULTS}/{w.protocol}/{w.point}/shards"
        return [f"{folder}/{name}_{k + 1}of{count}.nc" for k in range(count) if count > 1]

    return files


def priority(stage=None):
    """Expensive points start first."""
    return lambda wildcards: ceil(cost(wildcards, stage).shard_seconds)


def minutes(stage=None):
    """Three times the expected time, for slower nodes and unlucky members."""
    return lambda w, attempt: ceil(5 + cost(w, stage).shard_seconds / 20) * 2 ** (attempt - 1)


def megabytes(stage=None):
    return lambda w, attempt: cost(w, stage).megabytes * 2 ** (attempt - 1)


def growing(amount):
    return lambda wildcards, attempt: amount * 2 ** (attempt - 1)


def phi2_file(w):
    return f"{RESULTS}/{w.protocol}/{w.point}/{plan('escapes')(w)['learnt_by']}.nc"


def counts_file(w):
    name = "snapshots" if w.protocol == "paper" else "ensemble"
    return f"{RESULTS}/{w.protocol}/{w.point}/{name}.nc"


def method_files(w):
    return {
        method: f"{RESULTS}/{'reference' if method == 'reference' else w.protocol}/{w.point}/{method}.nc"
        for method in STUDY.usable_methods
        if method != "theory"
    }


def on_grid(name):
    return expand(f"{POINT}/{name}", protocol=STUDY.protocols, point=STUDY.points)


def summaries():
    """The tables that rules of their own make, as far as this study has them."""
    names = ["exit_times", "flags"] * bool(STUDY.protocols)
    names += ["fits", "fit_bands", "ratios"] * STUDY.has_fits + ["check"] * STUDY.has_check
    return [f"{RESULTS}/tables/{name}.csv" for name in names]


def product_names(kind):
    return [name for each in STUDY.products for name in getattr(PRODUCTS[each], kind).split()]


def product_files():
    return sorted(
        {
            f"{RESULTS}/{os.path.dirname(name)}/{point}/{os.path.basename(name)}.nc"
            for each in STUDY.products
            for which, names in PRODUCTS[each].files.items()
            for name in names.split()
            for point in STUDY.points_of(which)
        }
    )


def captioned(path, kind):
    name = Path(path).stem
    caption = CAPTIONS / kind / f"{name}.rst"
    return report(path, caption=str(caption), category=kind.title(), labels={"name": name})


def rendered(kind, *suffixes):
    return expand(f"{RESULTS}/{kind}/{{name}}.{{end}}", name=product_names(kind), end=suffixes)


def pages():
    """Every table as a page, which the report can show."""
    names = [*product_names("tables"), *(Path(path).stem for path in summaries())]
    return [captioned(f"{RESULTS}/pages/{name}.html", "tables") for name in names]


def lift_default_rate_limit():
    """Under a limit, each finished job has the scheduler wake once more every second.

    That takes a tenth of a local run's CPU time, and no option turns the limit off.
    """
    limit = getattr(workflow.scheduler, "job_rate_limiter", None)
    if limit and workflow.local_exec and (limit.max_jobs, limit.timespan) == (100, 1):
        workflow.scheduler.job_rate_limiter = None


onstart:
    lift_default_rate_limit()
    if prefix := start_server(shell.get_executable()):
        shell.prefix("{prefix}")
    made = [*summaries(), *rules.render.output]
    if old := leftovers(RESULTS, made):
        logger.warning(f"Left from another config, and not kept up to date: {', '.join(old)}")
