# The checked config, and the functions that the rules share.

import os
import re
import sys
from functools import cached_property
from importlib.resources import files as package_files
from math import ceil

import yaml
from snakemake.logging import logger
from snakemake.utils import update_config

from koopman_escape import InputError
from koopman_escape.report import OUTPUT_FILES
from koopman_escape.study import PRODUCTS, Receipts, Schedule, Scope, clear_dead_locks
from koopman_escape.study import failures, leftovers, page_templates, sources


def refusing(function, *arguments):
    """End on bad input with one line. Snakemake would wrap an exception in a traceback."""
    try:
        return function(*arguments)
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr, flush=True)
        os._exit(1)


# A module's config replaces config.yaml, so it is laid over that file here.
DEFAULTS = yaml.safe_load((ROOT / "config.yaml").read_bytes())
update_config(DEFAULTS, config)
config.update(DEFAULTS)

# A model's file may also lie beside the Snakefile, for runs with --directory.
MODEL = str(config.get("model"))
if not os.path.exists(MODEL) and (ROOT / MODEL).is_file():
    config["model"] = os.path.relpath(ROOT / MODEL)

STUDY = refusing(Scope, config)
SCHEDULE = Schedule(STUDY)
SETTINGS = STUDY.settings
RESULTS = os.path.normpath(SETTINGS.results)
POINT = f"{RESULTS}/{{protocol}}/{{point}}"
LOGS = f"{RESULTS}/logs"
ENVIRONMENT = str(ROOT / "envs" / "environment.yaml")
RECEIPTS = Receipts(RESULTS)
CHANGES = Path(".snakemake", "code-or-settings")
OUTLINE = STUDY.outline()
CAPTIONS = ROOT / "workflow" / "report"
MESSAGE = "{rule}, logged in {log}"  # in place of the long lists of files

if workflow.is_main_process:
    if forecast := refusing(SCHEDULE.forecast):
        logger.info(forecast)
    CHANGES.parent.mkdir(exist_ok=True)
    clear_dead_locks(CHANGES.with_name("locks"))
    RECEIPTS.restore_order(ROOT.glob("scripts/*.py"), Path(LOGS).rglob("*.tsv"), CHANGES)
    STARTED = CHANGES.stat().st_mtime  # by the disk's clock, like the logs
    # For envs/environment.post-deploy.sh.
    os.environ.update(KOOPMAN_ESCAPE_LIBRARY=str(package_files("koopman_escape")))


wildcard_constraints:
    protocol="paper|converged",
    point=STUDY.grid.pattern,
    stage="ensemble|snapshots|sweep",
    shard=r"\d+",
    shards=r"\d+",


class Recipe:
    """The code and settings behind a rule's files. Its jobs rerun when either has changed.

    Snakemake sees no imports, and its own record does not follow a copy, so both are compared
    with the receipt that the job left. It leaves alone the params that may depend on `output`.
    """

    def __init__(self, first_output, scripts, plan=None, model=False, files=()):
        self._output, self._plan = first_output, plan or (lambda wildcards: {})
        self._scripts = [ROOT / "scripts" / f"{name}.py" for name in scripts.split()]
        self._files = [*files, *(STUDY.model_files if model else [])]

    @cached_property
    def _code(self):
        return sources(*self._scripts) + self._files

    def changes(self, wildcards):
        """An input that is new if the job must run again."""
        made = self._output.format(**wildcards), self._code, self._plan(wildcards)
        outdated = workflow.is_main_process and RECEIPTS.is_outdated(*made)
        return str(CHANGES) if outdated else ancient(str(CHANGES))

    def plan(self, wildcards, output):
        return self._plan(wildcards)

    def receipt(self, wildcards, input, output):
        data = [path for path in input if path != str(CHANGES)]
        return RECEIPTS.blank(output, data, self._code, self._plan(wildcards))


def planned(plan_of):
    """The settings that a job's numbers depend on, as a plain dict."""
    return lambda wildcards: refusing(plan_of, wildcards).settings()


def run_plan(stage=None, protocol=None):
    """Of a simulation. The wildcards give what is not named here."""
    return planned(lambda w: SCHEDULE.run(protocol or w.protocol, w.point, stage or w.stage))


def run_of(w, stage):
    """The protocol, point and stage of a simulation. Only the weighted protocol has a flux."""
    return "weighted" if stage == "flux" else w.protocol, w.point, stage or w.stage


def cost(wildcards, stage=None):
    return refusing(SCHEDULE.cost, *run_of(wildcards, stage))


def seeds_cost(w):
    return refusing(SCHEDULE.cost, "paper", w.point, f"seeds_{w.integrator}")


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


def batch(stage=None):
    """On a cluster, a point's short runs go with those of as many like points as fit in a shard.

    profiles/default/config.yaml says how many a name stands for.
    """

    def name(w):
        protocol, point, own = run_of(w, stage)
        stages = [own] if own in ("sweep", "flux") else [*training_stages(w), "escapes"]
        costs = [refusing(SCHEDULE.cost, protocol, point, each) for each in {own, *stages}]
        fitting = 60 * SETTINGS.jobs.shard_minutes / sum(each.seconds for each in costs)
        if fitting >= 1 and all(each.shards == 1 for each in costs):
            return f"batch_of_{max(n for n in (1, 2, 4, 8, 16) if n <= fitting)}"

    return name


def minutes(stage=None):
    """Three times the expected time, for slower nodes and unlucky members. A batch has the sum."""

    def allowed(w, attempt):
        start_up = 1 if batch(stage)(w) else 5
        return ceil(start_up + cost(w, stage).shard_seconds / 20) * 2 ** (attempt - 1)

    return allowed


def megabytes(stage=None):
    """On a node, up to two Snakemake processes run beside the script."""
    return lambda w, attempt: (300 + cost(w, stage).megabytes) * 2 ** (attempt - 1)


def growing(amount):
    return lambda wildcards, attempt: amount * 2 ** (attempt - 1)


def training_stages(w):
    plans = refusing(SCHEDULE.plans, w.protocol, w.point)
    return list(dict.fromkeys(run.stage for run in (plans.training, plans.counting) if run))


def estimated_from(w):
    """A point's training runs, and the exact solution that its summary lists."""
    runs = [f"{RESULTS}/{w.protocol}/{w.point}/{stage}.nc" for stage in training_stages(w)]
    return runs + solved_at(w)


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


onerror:
    for line in failures(LOGS, STARTED):
        logger.error(line)
