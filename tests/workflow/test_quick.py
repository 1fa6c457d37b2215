"""What the quick preset leaves behind."""

import json
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import xarray as xr

pytestmark = pytest.mark.xdist_group("quick")


def test_every_figure_and_table_is_made(quick):
    for number in range(1, 10):
        (pdf,) = quick.results.glob(f"figures/fig{number}_*.pdf")
        assert pdf.read_bytes().startswith(b"%PDF")
        assert pdf.with_suffix(".png").stat().st_size > 10_000
    for number in range(1, 4):
        formats = {path.suffix for path in quick.results.glob(f"tables/table{number}_*")}
        assert formats == {".csv", ".md", ".tex"}
    assert "Table II: ΔΦ at μ = 5" in (quick.results / "tables/verdict.md").read_text("utf-8")


def test_public_tables_have_their_columns_and_the_exact_values(quick):
    times, fits = (pd.read_csv(quick.results / f"tables/{n}.csv") for n in ("exit_times", "fits"))
    assert ",".join(times) == "protocol,mu,alpha,method,tau,lo,hi,events"
    assert (
        ",".join(fits)
        == "protocol,mu,barrier,barrier_lo,barrier_hi,prefactor,prefactor_lo,prefactor_hi"
    )
    assert (
        len(times) == 2 * 4 * 5 + 4 * 3
        and ((times.lo <= times.tau) & (times.tau <= times.hi)).all()
    )
    exact = times.query("protocol == 'paper' and method == 'reference' and alpha == 0.3")
    np.testing.assert_allclose(exact.tau, [622.951, 120.093], rtol=1e-3)
    escapes = (
        times.query("method == 'escapes' and protocol != 'weighted'")
        .groupby("protocol")
        .events.unique()
    )
    assert escapes.map(list).to_dict() == {"paper": [40], "converged": [200]}


def test_the_weighted_protocol_has_its_own_noise_and_finds_the_law(quick):
    times = pd.read_csv(quick.results / "weighted/mu5_alpha0.15/summary.csv").set_index("method")
    assert times.tau.escapes == pytest.approx(1.96846e9, rel=0.1)
    fits = pd.read_csv(quick.results / "tables/weak_noise_fits.csv")
    assert (abs(fits.barrier - fits.exact_barrier) < fits.barrier_hi - fits.barrier_lo).all()
    assert list(fits.formula_barrier) == pytest.approx([0.25, 0.25])
    assert (quick.results / "figures/weak_noise.png").stat().st_size > 10_000


def test_the_check_passes_and_fails_plainly_on_a_wrong_number(quick):
    assert "meets all" in quick.run("check")
    first = (quick.results / "tables/check.csv").read_text().splitlines()[1]
    with quick.edited("results/quick/tables/check.csv", first, first.replace("True", "False")):
        assert "FALLS SHORT of 1" in quick.run("check", succeeds=False)


def test_netcdf_files_describe_themselves(quick):
    paths = list(quick.results.rglob("*.nc"))
    assert len(paths) > 40
    for path in paths:
        with xr.open_dataset(path) as data:
            assert data.attrs["format_version"] == 1 and data.attrs["commit"]
            assert json.loads(data.attrs["settings"])["model"] == "double_well"
            assert "llvmlite" in json.loads(data.attrs["package_versions"])
            assert data.attrs["seed"] == "2026" or "reference" in path.parts
            for variable in data.variables.values():
                assert variable.attrs["long_name"] and variable.attrs["units"]
                assert variable.dtype.kind != "c"
        if shutil.which("ncdump"):
            subprocess.run(["ncdump", "-h", path], check=True, capture_output=True)


def test_each_job_has_a_log_and_a_benchmark_and_the_run_states_its_cost(quick):
    benchmarks = list(quick.results.glob("logs/**/*.tsv"))
    assert len(benchmarks) == quick.output.count("logged in")
    assert all("finished" in path.with_suffix(".log").read_text() for path in benchmarks)
    assert (
        "20 of 20 groups done" in (quick.results / "logs/paper/mu0_alpha0.3/sweep.log").read_text()
    )
    assert "Expected cost of the whole study" in quick.output


def test_publish_and_report(quick):
    quick.run("publish")
    published = quick.results / "published"
    assert {path.suffix for path in published.glob("figures/*")} == {".png"}
    assert {p.name for p in published.glob("tables/*")} == {
        p.name for p in quick.results.glob("tables/*")
    }
    quick.run("--report", "report.html")
    page = (quick.folder / "report.html").read_text("utf-8")
    for name in (
        "fig9_sensitivity.png",
        "table2_fits.html",
        "exit_times.html",
        "Analytical values are",
    ):
        assert name in page
