"""The sets of figures and tables that a study can make, and what each needs."""

from collections.abc import Mapping
from typing import NamedTuple, TypedDict


class Outline(TypedDict):
    """What the tables and figures need to know of the study."""

    results: str
    grid: dict[str, list[float]]
    points: dict[str, list[Mapping[str, float]]]
    protocols: list[str]
    """Those that simulate directly, on the grid."""
    weighted: float | None
    """The weighted protocol's tolerance, if it runs."""
    fits: bool
    min_events: int


class Product(NamedTuple):
    figures: str
    """Names of scripts in scripts/figures."""
    tables: str
    """Names of functions in `paper.catalogue`."""
    files: dict[str, str]
    """For the points of the grid, the maps or the spectra: the folder/name of each file read."""
    protocols: tuple[str, ...] = ()
    methods: tuple[str, ...] = ()
    double_well: bool = False
    two_wells: bool = False
    fits: bool = False


PRODUCTS = {
    "paper": Product(
        "fig1_spectra fig2_phi2_maps fig3_trajectories fig4_exit_times fig5_crossings fig6_fits "
        "fig7_ratios fig8_density_modes fig9_sensitivity",
        "table1_eigenvalues table2_fits table3_flight_times three_states ulam_coverage",
        {
            "grid": "paper/edmd paper/ulam",
            "maps": "paper/edmd paper/escapes reference/reference",
            "spectra": "paper/modes paper/trajectory reference/reference reference/paths",
        },
        protocols=("paper",),
        double_well=True,
        fits=True,
    ),
    "checks": Product(
        "accuracy error_budget implied_timescales chapman_kolmogorov survival",
        "error_budget diagnostics saddle_mode verdict",
        {
            "grid": "paper/escapes paper/edmd converged/escapes converged/edmd converged/ulam "
            "reference/reference reference/audit",
            "spectra": "paper/modes reference/reference",
        },
        protocols=("paper", "converged"),
        double_well=True,
        fits=True,
    ),
    "limits": Product(
        "saddle_spectrum",
        "saddle_spectrum",
        {"spectra": "paper/modes reference/reference reference/saddle reference/tilted"},
        double_well=True,
    ),
    "weak_noise": Product("weak_noise", "weak_noise_fits", {}, protocols=("weighted",)),
    "overview": Product("overview", "overview", {}),
    "wells": Product("wells", "wells", {"grid": "converged/escapes"}, protocols=("converged",)),
    "killed": Product(
        "killed",
        "killed zero_line",
        {"grid": "converged/ulam converged/killed reference/stopped reference/paths"},
        protocols=("converged",),
        methods=("escapes", "ulam", "reference"),
        two_wells=True,
    ),
    "network": Product(
        "network",
        "network",
        {"grid": "converged/network reference/reference reference/paths"},
        protocols=("converged",),
        methods=("ulam", "reference"),
    ),
    "holdout": Product(
        "holdout",
        "holdout",
        {"grid": "converged/edmd converged/holdout"},
        protocols=("converged",),
        methods=("escapes", "reference"),
        two_wells=True,
    ),
    "instantons": Product(
        "instantons",
        "instantons",
        {"grid": "converged/instantons"},
        methods=("ulam", "reference"),
        two_wells=True,
    ),
    "residuals": Product(
        "residuals",
        "residuals",
        {"spectra": "paper/residuals reference/reference"},
        double_well=True,
    ),
    "seeds": Product(
        "seeds",
        "seeds seed_fits",
        {"grid": "paper/seeds_euler_maruyama paper/seeds_heun reference/reference"},
        double_well=True,
        fits=True,
    ),
    "prefactor": Product(
        "prefactor",
        "prefactor",
        {"grid": "reference/reference reference/paths"},
        methods=("reference", "theory"),
        fits=True,
    ),
}
