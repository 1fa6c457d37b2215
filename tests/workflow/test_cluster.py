"""Profiles, batches, shards and resources."""

import os
import re
import shutil
import signal
import subprocess
import time
from pathlib import Path

import pytest

from koopman_escape.study.pbs import job_state

TARGET = "results/quick/paper/mu5_alpha0.35/ensemble.nc"
PROFILE = "--profile", "workflow/profiles/cluster", "--seconds-between-status-checks", "1"
RECORD = 'echo "$3 $5" >> requests; id=$(($(wc -l < requests))); echo $id\n'
QSTAT = 'for id; do :; done; printf "Job Id: $id\\n"; cat "state$id"; touch asked$id'


def stand_in(folder, **commands):
    """Commands in place of PBS's, and the PATH that finds them."""
    (folder / "bin").mkdir()
    for name, text in commands.items():
        (folder / "bin" / name).write_text(f"#!/bin/sh\n{text}\n")
        (folder / "bin" / name).chmod(0o755)
    return f"{folder / 'bin'}{os.pathsep}"


def with_pbs(study, qsub, **others):
    first = stand_in(study.folder, qsub=RECORD + qsub, qstat=QSTAT, **others)
    study.environment["PATH"] = first + study.environment["PATH"]


def requests(study):
    """The cores, megabytes and minutes of each submission."""
    text = (study.folder / "requests").read_text()
    found = re.findall(r"ncpus=(\d+):mem=(\d+)mb walltime=(\d+):00", text)
    return [tuple(map(int, each)) for each in found]


def test_a_job_that_the_scheduler_kills_is_retried_with_more_of_everything(study):
    with_pbs(
        study,
        """limit=600; [ $id -gt 1 ] || limit=0.2
        timeout -s KILL $limit sh "$6" >> jobs.log 2>&1
        printf "job_state = F\\nExit_status = $?\\n" > state$id""",
    )
    study.execute(study.command(TARGET, *PROFILE, cores=1), timeout=600)
    (_, *first), (_, *second) = requests(study)
    assert second == [2 * amount for amount in first]
    assert "Exit_status = 137" in (study.folder / "state1").read_text()
    study.run(TARGET.replace("results/quick", "local"), config={"results": "local"})
    study.assert_same(TARGET, TARGET.replace("results/quick", "local"))


def test_the_default_study_is_a_few_jobs_which_an_interrupt_cancels(study):
    with_pbs(study, 'echo "job_state = Q" > state$id', qdel='echo "$@" >> cancelled')
    # Without the exact solutions, which are local jobs, every batch is ready at once.
    with study.edited("workflow/rules/common.smk", 'STUDY.methods_from("solver")', "[]"):
        options = *PROFILE[:3], "10", "--until", "estimate", "weighted"
        command = study.command(*options, preset=None, cores=1)
        log = study.folder / "run.log"
        with log.open("w") as file:
            run = subprocess.Popen(
                command,
                cwd=study.folder,
                env=study.environment,
                stderr=file,
                # A shell's background jobs inherit an ignored interrupt.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
            )
        # Snakemake cancels nothing in the midst of a round of status checks.
        while not (ready := re.search(r"Execute (\d+)", log.read_text())) or int(ready[1]) > len(
            list(study.folder.glob("asked*"))
        ):
            assert run.poll() is None
            time.sleep(0.1)
        time.sleep(2)
        run.send_signal(signal.SIGINT)
        run.wait()
    count = int(ready[1])
    assert 4 < len(requests(study)) == count < 16
    assert all(cores == 1 and megabytes < 4000 for cores, megabytes, _ in requests(study))
    assert len((study.folder / "cancelled").read_text().split()) == count


@pytest.mark.parametrize(
    ("qstat", "state"),
    [
        ("echo '    job_state = R'", "running"),
        ("printf 'job_state = C\\nexit_status = 271'", "failed"),
        ("echo 'job_state = F'", "failed"),  # deleted in the queue
        ("[ $1 = -x ] && printf 'job_state = F\\nExit_status = 0' || exit 35", "success"),
        ("echo 'qstat: Unknown Job Id 7' >&2; exit 153", "success"),
        ("echo 'qstat: cannot connect to server' >&2; exit 1", "running"),
    ],
)
def test_the_answers_of_pbs(tmp_path, monkeypatch, qstat, state):
    monkeypatch.setenv("PATH", stand_in(tmp_path, qstat=qstat))
    assert job_state("7") == state


def test_another_schedulers_qstat_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", stand_in(tmp_path, qstat="echo 'invalid option' >&2; exit 1"))
    with pytest.raises(SystemExit, match="--cluster-generic-status-cmd"):
        job_state("7")


@pytest.mark.skipif(shutil.which("qstat") is not None, reason="this machine has a PBS")
def test_a_submit_command_alone_serves_for_another_scheduler(study):
    (study.folder / "submit.sh").write_text('sh "$1" >> jobs.log 2>&1; echo 1')
    output = study.run(TARGET, *PROFILE, "--cluster-generic-submit-cmd", "sh submit.sh")
    assert "Submitted" in output and (study.folder / TARGET).exists()


def test_a_hundred_times_the_events_means_more_jobs_and_not_longer_ones(study):
    output = study.run("-n", preset="hundredfold")
    jobs, longest = re.search(r"in (\d+) jobs of up to ([\d.]+) minutes", output).groups()
    assert int(jobs) > 400 and float(longest) < 5.2
    assert output.count("simulate_shard, logged") + output.count("escapes_shard, logged") > 400


@pytest.mark.slurm
def test_the_quick_preset_on_slurm_has_the_local_tables(quick):
    options = "--slurm-status-command", "squeue", "--slurm-no-account"
    options += "--slurm-init-seconds-before-status-checks", "5"
    config = {"results": "slurm", "jobs": {"shard_minutes": 0.5}}  # so that both nodes get a batch
    command = quick.command(
        "--profile", "workflow/profiles/slurm", *options, config=config, cores=1
    )
    output = quick.execute([Path(__file__).with_name("with_slurm.sh"), *command])
    jobs = re.findall(r"^job \d+ (node\d) (\w+)", output, re.M)
    assert len(jobs) < 8 and set(jobs) == {("node1", "COMPLETED"), ("node2", "COMPLETED")}
    assert (
        subprocess.call(["diff", "-r", quick.results / "tables", quick.folder / "slurm/tables"])
        == 0
    )
