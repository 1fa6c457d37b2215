"""Killed runs, full disks and mistakes in the config."""

import os
import resource
import signal
import subprocess
import time

import pytest

POINT = "converged/mu5_alpha0.35"
TARGET = f"results/quick/{POINT}/ensemble.nc"


def test_after_a_kill_and_a_full_disk_the_next_run_has_the_same_numbers(study):
    target = study.folder / TARGET
    running = subprocess.Popen(
        study.command(TARGET),
        cwd=study.folder,
        env=study.environment,
        start_new_session=True,
        stderr=subprocess.DEVNULL,
    )
    while not list(target.parent.glob(".ensemble.nc.*partial")):
        assert running.poll() is None, "the job ended before it could be killed while writing"
        time.sleep(0.001)
    os.killpg(running.pid, signal.SIGKILL)
    running.wait()
    assert not target.exists()

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2**20, 2**20))

    output = study.execute(study.command(TARGET), succeeds=False, preexec_fn=limit_files)
    assert "Cannot write" in output and not list(target.parent.glob("ensemble*"))
    assert len(list(target.parent.glob(".*"))) <= 1  # the killed job's

    study.run(TARGET)
    study.run(f"clean/{POINT}/ensemble.nc", config={"results": "clean"})
    study.assert_same(TARGET, f"clean/{POINT}/ensemble.nc")


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"paper": {"memebers": 10}}, "Did you mean 'members'?"),
        ({"grid": {"alpha": [0.3, 0]}}, "the noise must be above 0"),
        ({"paper": {"lag": 0.0015}}, "paper.lag = 0.0015 is no multiple of paper.dt = 0.001"),
        ({"grid": {"mu": []}}, "'grid.mu' is empty"),
        ({"grid": {"alpha": [0.3]}}, "too few values for a fit"),
        ({"grid": {"alpha": [0.1, 0.3]}}, "years on one core"),
        ({"paper": {"dt": 0.5, "lag": 1}}, "blows up"),
    ],
)
def test_a_bad_config_is_named_in_one_line_before_any_job(study, config, message):
    output = study.run(config=config, succeeds=False)
    assert message in output.splitlines()[-1]
    assert "Traceback" not in output and not (study.folder / "results").exists()


def test_a_point_that_cannot_work_is_refused(study):
    output = study.run("results/quick/converged/mu1_alpha0.05/edmd.nc", succeeds=False)
    assert "Use stronger noise" in output and "Traceback" not in output


def test_a_config_as_people_write_it_plans_the_same_jobs(study):
    clean = study.planned()
    text = "\ufeffgrid:\r\n  mu: [5.0, 0, 5]\r\n  alpha: [3e-1, 0.35]\r\npaper:\r\n  dt: 1e-3\r\n"
    with study.edited("config.yaml", "# Every setting", "\ufeff# Every setting"):
        (study.folder / "typed.yaml").write_bytes(text.encode())
        output = study.execute([*study.command("-n"), "typed.yaml"])
    assert all(f"logs/{job}.log" in output for job in clean)
    assert output.count("logged in") == len(clean)


def test_a_failed_job_ends_the_run_with_its_one_line(study):
    with study.edited("scripts/simulate.py", "    if rule.input.shards:", "    if {}['absent']:"):
        output = study.run(TARGET, succeeds=False)
    log = f"results/quick/logs/{POINT}/ensemble.log"
    assert f"Error: KeyError: 'absent' ({log})" in output.splitlines()[-5:]
    assert "Traceback" not in output and "Traceback" in (study.folder / log).read_text()
