"""Profiles, shards and resources."""

import json
import re
import subprocess
from pathlib import Path

import pytest


def test_the_generic_profile_submits_long_jobs_with_resources_that_grow_on_retry(study):
    # A scheduler that records what it is asked for, and whose first node fails the job.
    (study.folder / "broken").mkdir()
    (study.folder / "broken" / "llvmlite.py").write_text("raise MemoryError")
    (study.folder / "submit.sh").write_text(
        'echo "[$1, $2]" >> requests\n'
        '[ "$(wc -l < requests)" -gt 1 ] || export PYTHONPATH="$PWD/broken:$PYTHONPATH"\n'
        'sh "$3" >> jobs.log 2>&1\n'
        "echo 1\n"
    )
    submit = "--cluster-generic-submit-cmd", "sh submit.sh {resources.mem_mb} {resources.runtime}"
    profile = "--profile", "workflow/profiles/cluster", "--seconds-between-status-checks", "1"
    study.run("results/quick/paper/mu5_alpha0.35/ensemble.nc", *profile, *submit)
    first, second = map(json.loads, (study.folder / "requests").read_text().splitlines())
    assert second == [2 * amount for amount in first]
    study.run("local/paper/mu5_alpha0.35/ensemble.nc", config={"results": "local"})
    study.assert_same(*(f"{r}/paper/mu5_alpha0.35/ensemble.nc" for r in ("results/quick", "local")))


def test_a_hundred_times_the_events_means_more_jobs_and_not_longer_ones(study):
    output = study.run("-n", preset="hundredfold")
    jobs, longest = re.search(r"in (\d+) jobs of up to ([\d.]+) minutes", output).groups()
    assert int(jobs) > 400 and float(longest) < 5.2
    assert output.count("simulate_shard, logged") + output.count("escapes_shard, logged") > 400


@pytest.mark.slurm
def test_the_quick_preset_on_slurm_has_the_local_tables(quick):
    options = "--slurm-status-command", "squeue", "--slurm-no-account"
    options += "--slurm-init-seconds-before-status-checks", "5"
    command = quick.command(
        "--profile", "workflow/profiles/slurm", *options, config={"results": "slurm"}
    )
    output = quick.execute([Path(__file__).with_name("with_slurm.sh"), *command])
    assert output.count("has been submitted with SLURM jobid") == 4 * 6 + 2
    assert (
        subprocess.call(["diff", "-r", quick.results / "tables", quick.folder / "slurm/tables"])
        == 0
    )
