"""After a change, exactly what depends on it runs again."""

import os
import shutil

import pytest

pytestmark = pytest.mark.xdist_group("quick")
SIMULATIONS = ("ensemble", "snapshots", "sweep", "estimate", "flux")
SUMMARIES = {"exit_times", "fits", "bounds", "render"}
LIBRARY = "src/koopman_escape"


def simulations(jobs):
    return {job for job in jobs if job.endswith(SIMULATIONS)}


def test_a_second_run_does_nothing_even_after_a_new_comment(quick):
    with quick.edited("config.yaml", "# of the bootstrap", "# of my bootstrap"):
        assert "Nothing to be done" in quick.run()


def test_a_point_off_the_grid_runs_alone(quick):
    jobs = quick.planned("results/quick/converged/mu-2.5_alpha0.27/summary.csv")
    stages = "ensemble", "estimate"
    own = {f"converged/mu-2.5_alpha0.27/{stage}" for stage in stages}
    assert jobs == own | {"reference/mu-2.5_alpha0.27/reference"}


def test_a_new_alpha_runs_its_points_and_the_summaries(quick):
    jobs = quick.planned(config={"grid": {"alpha": [0.28, 0.3, 0.35]}})
    assert {job for job in jobs if "alpha0.28/" not in job} == SUMMARIES
    assert len(simulations(jobs)) == 2 * 5


def test_plots_and_resamples_simulate_nothing(quick):
    with quick.edited(f"{LIBRARY}/report/style.py", '"font.size": 8', '"font.size": 9'):
        assert quick.planned() == {"render"}
    with quick.edited("scripts/figures/fig6_fits.py", "fit to exact", "exact"):
        assert quick.planned() == {"render"}
    assert quick.planned(config={"statistics": {"resamples": 300}}) == SUMMARIES - {"exit_times"}


def test_the_integrators_code_reruns_every_simulation_and_no_reference(quick):
    with quick.edited(f"{LIBRARY}/simulate/integrators.py", "dt / 2", "dt * 0.5"):
        jobs = quick.planned()
    assert len(simulations(jobs)) == 4 * 6 + 2
    assert not any(job.endswith("/reference") for job in jobs)


def test_a_time_step_reruns_its_own_runs(quick):
    jobs = simulations(quick.planned(config={"paper": {"dt": 0.0005}}))
    assert all(job.startswith("paper/") and not job.endswith("snapshots") for job in jobs)
    # The long run at μ = 5 already halves its step, for figure 9's shortest lag.
    assert len(jobs) == 4 * 2 + 1


def test_one_point_alone_in_shards_on_one_core_has_the_grids_numbers(quick):
    point = "converged/mu0_alpha0.3"
    # Each stage has a limit that gives it a few shards; the second must leave the first alone.
    for name, minutes in (("ensemble", 0.002), ("escapes", 0.00005)):
        config = {"results": "alone", "jobs": {"shard_minutes": minutes}}
        quick.run(f"alone/{point}/{name}.nc", "--rerun-triggers", "mtime", config=config, cores=1)
    shards = {path.name.split("_")[0] for path in (quick.folder / "alone" / point).glob("shards/*")}
    assert shards == {"ensemble", "escapes"}
    for name in ("ensemble", "ulam", "escapes"):
        quick.assert_same(f"alone/{point}/{name}.nc", f"results/quick/{point}/{name}.nc")


@pytest.mark.models
def test_a_weighted_point_in_shards_has_the_numbers_of_one_job(quick):
    point = "weighted/mu0_alpha0.15"
    quick.run(
        f"split/{point}/flux.nc", config={"results": "split", "jobs": {"shard_minutes": 0.02}}
    )
    assert len(list((quick.folder / "split" / point).glob("shards/*"))) > 1
    quick.assert_same(f"split/{point}/flux.nc", f"results/quick/{point}/flux.nc")


def test_results_that_snakemake_has_no_record_of_rerun_if_their_settings_differ(quick):
    config = {"results": str(quick.results)}
    target = str(quick.results / "converged/mu5_alpha0.3/escapes.nc")
    assert "Nothing to be done" in quick.run(target, "-n", config=config)
    assert "simulate, logged" in quick.run(target, "-n", config=config | {"seed": 7})


def test_tables_that_the_config_no_longer_makes_are_named(quick):
    (old := quick.results / "tables/overview.csv").touch()
    output = quick.run("check")
    old.unlink()
    assert "not kept up to date: results/quick/tables/overview\n" in output


@pytest.mark.parametrize("leaving", [(), (".snakemake", "logs")])
def test_a_copy_reruns_nothing_until_it_is_edited(quick, tmp_path, leaving):
    copy = quick.copied_to(tmp_path / "at home", leaving)
    for script in copy.folder.glob("scripts/*.py"):
        script.touch()
    with copy.edited("scripts/modes.py", "Identify", "Name"):
        jobs = copy.planned()
    assert jobs == {"paper/mu0_alpha0.3/modes", "paper/mu5_alpha0.3/modes", "render"}
    assert "Nothing to be done" in copy.run()


def test_a_renamed_folder_reruns_only_a_damaged_file_and_what_follows(quick, tmp_path):
    copy = quick.copied_to(tmp_path / "at home", [".snakemake"])
    results = (copy.folder / "results/quick").rename(tmp_path / "elsewhere")
    os.truncate(results / "converged/mu5_alpha0.3/ensemble.nc", 5000)
    jobs = copy.planned(config={"results": str(results)})
    own = {"converged/mu5_alpha0.3/ensemble", "converged/mu5_alpha0.3/estimate"}
    assert jobs == own | SUMMARIES | {"reference/mu5_alpha0.3/audit"}


def test_fewer_points_rerun_the_summaries_of_a_copy(quick, tmp_path):
    copy = quick.copied_to(tmp_path / "at home", [".snakemake"])
    assert copy.planned(config={"weighted": {"alpha": [0.15]}}) >= SUMMARIES - {"fits"}


def test_results_from_a_cluster_replace_those_of_an_earlier_run_at_home(study, tmp_path):
    target = "results/quick/converged/mu5_alpha0.35/ensemble.nc"
    study.run(target)
    cluster = study.copied_to(tmp_path / "cluster")
    cluster.run(target, config={"seed": 7})
    shutil.copytree(cluster.folder / "results", study.folder / "results", dirs_exist_ok=True)
    assert not study.planned(target, config={"seed": 7})
    assert study.planned(target) == {"converged/mu5_alpha0.35/ensemble"}
