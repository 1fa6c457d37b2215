# The study of escapes from a double well, and of any model like it. See README.md.

from pathlib import Path

from snakemake.utils import min_version

min_version("9.20")

ROOT = Path(str(workflow.current_basedir))  # also where this is another workflow's module


configfile: ROOT / "config.yaml"


report: "workflow/report/study.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/simulate.smk"
include: "workflow/rules/estimate.smk"
include: "workflow/rules/weighted.smk"
include: "workflow/rules/measure.smk"
include: "workflow/rules/beyond.smk"
include: "workflow/rules/summarise.smk"
include: "workflow/rules/render.smk"


rule all:
    default_target: True
    input:
        rules.render.output,
        summaries(),
        expand(rules.dataset.output, name=SETTINGS.datasets),
