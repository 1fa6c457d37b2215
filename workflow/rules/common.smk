# The checked config, and the functions that the rules share.

import os
import re
import sys
from math import ceil

from snakemake.logging import logger

from koopman_escape import InputError
from koopman_escape.report import OUTPUT_FILES
from koopman_escape.study import PRODUCTS, Schedule, Scope, clear_dead_locks
from koopman_escape.study import is_stale, leftovers, page_templates, sources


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

STUDY = refusing(Scope, config)
SCHEDULE = Schedule(STUDY)
SETTINGS = STUDY.settings
RESULTS = os.path.normpath(SETTINGS.results)
POINT = f"{RESULTS}/{{protocol}}/{{point}}"
LOGS = f"{RESULTS}/logs"
ENVIRONMENT = str(ROOT / "envs" / "environment.yaml")
NOW = Path(".snakemake", "now")
CAPTIONS = ROOT / "workflow" / "report"
MESSAGE = "{rule}, logged in {log}"  # in place of the long list of source files

if workflow.is_main_process:
    if forecast := refusing(SCHEDULE.forecast):
        logger.info(forecast)
    NOW.parent.mkdir(exist_ok=True)
    clear_dead_locks(NOW.with_name("locks"))
    NOW.touch()


wildcard_constraints:
    protocol="paper|converged",
    point=STUDY.grid.pattern,
    stage="ensemble|snapshots|sweep",
    shard=r"\d+",
    shards=r"\d+",


def code(*scripts, model=False):
    """Snakemake sees no imports, so a script's modules are among the inputs of its rule."""
    files = sources(*(ROOT / "scripts" / f"{script}.py" for script in scripts))
    return files + (STUDY.model_files if model else [])


def planned(plan_of):
    """The settings that a job's numbers depend on, as the plain dict that Snakemake compares."""
    return lambda wildcards: refusing(plan_of, wildcards).settings()


def run_plan(stage=None, protocol=None):
    """Of a simulation. The wildcards give what is not named here."""
    return planned(lambda w: SCHEDULE.run(protocol or w.protocol, w.point, stage or w.stage))


def unless_current(output, plan):
    """An input that is new if the output holds other settings.

    Snakemake's own record of params does not follow a folder that is moved or spelt otherwise.
    """
    return lambda w: str(NOW) if is_stale(output.format(**w), plan(w)) else ancient(str(NOW))


def run_of(w, stage):
    """The protocol, point and stage of a simulation. Only the weighted protocol has a flux."""
    return "weighted" if stage == "flux" else w.protocol, w.point, stage or w.stage


def cost(wildcards, stage=None):
    return refusing(SCHEDULE.cost, *run_of(wildcards, stage))


def shards(stage=None):
    """The files to merge; none if the run is short enough for one job."""

    def files(w):
        count, (protocol, point, name) = cost(w, stage).shards, run_of(w, stage)
        folder = f"{RESULTS}/{protocol}/{point}/shards"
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


def estimated_from(w):
    """A point's training runs, and the exact solution that its summary lists."""
    plans = refusing(SCHEDULE.plans, w.protocol, w.point)
    stages = dict.fromkeys(run.stage for run in (plans.training, plans.counting) if run)
    return [f"{RESULTS}/{w.protocol}/{w.point}/{stage}.nc" for stage in stages] + solved_at(w)


def solved_at(w):
    return [f"{RESULTS}/reference/{w.point}/{name}.nc" for name in STUDY.methods_from("solver")]


def of_every_point(name):
    return [f"{RESULTS}/{protocol}/{point}/{name}" for protocol, point in STUDY.summarised()]


def on_grid(name):
    return expand(f"{POINT}/{name}", protocol=STUDY.protocols, point=STUDY.grid.points)


def summaries():
    """The tables that rules of their own make, as far as this study has them."""
    names = ["exit_times", "flags"] * bool(STUDY.summarised())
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


onstart:
    made = [*summaries(), *rules.render.output]
    if old := leftovers(RESULTS, made):
        logger.warning(f"Left from another config, and not kept up to date: {', '.join(old)}")
