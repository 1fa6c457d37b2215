"""`solve` against an independent Galerkin solution, quadrature and closed forms."""

import numpy as np
import pytest

from koopman_escape import InputError, reference
from koopman_escape.asymptotics import theory
from koopman_escape.io.netcdf import read_netcdf, write_netcdf
from koopman_escape.models.model import Model

# μ, α, 1/|λ₂| in a basis of sinc and Hermite functions, half a unit of its last digit.
# Reflecting y turns μ into −μ.
GALERKIN = [
    (0, 0.3, 622.951, 5e-4),
    (1, 0.3, 429.420, 5e-4),
    (-5, 0.3, 120.093, 5e-4),
    (10, 0.3, 68.623, 5e-4),
    (10, 0.2, 61030, 0.5),
]
GALERKIN_ERROR = 3e-6


def complex_part(solution, name):
    return solution[name].values


def cell_area(solution):
    return np.diff(solution["x"])[0] * np.diff(solution["y"])[0]


@pytest.mark.parametrize(("mu", "alpha", "exact", "rounding"), GALERKIN)
def test_slowest_time_is_exact_and_within_its_stated_error(solution_of, mu, alpha, exact, rounding):
    solution = solution_of(mu=mu, alpha=alpha)
    tau, error = float(solution["tau"]), float(solution["tau_error"])
    assert tau == pytest.approx(exact, rel=1e-4)
    assert abs(tau - exact) <= error + rounding + GALERKIN_ERROR * exact
    assert error < 2e-4 * tau
    assert solution.attrs["warning"] == ""


def test_a_grid_that_is_too_coarse_says_so_and_bounds_its_error(solution_of):
    solution = solution_of(resolution=reference.COARSE, mu=10, alpha=0.2)
    assert 1e-4 * 61030 < abs(solution["tau"] - 61030) < solution["tau_error"]
    assert "raise the resolution" in solution.attrs["warning"]


@pytest.mark.parametrize(
    ("mu", "intra_well", "number", "real_mode"),
    [
        (0, [-1, -1.0016, -2, -2.0016], 3, -0.828),
        (1, [-1.361 + 1.123j, -1.399 + 1.085j], 7, -1.431),
        (-5, [-1.598 + 6.456j, -1.609 + 6.427j], 7, -2.356),
        (10, [-1.784 + 13.081j, -1.817 + 13.061j], 7, -2.428),
    ],
)
def test_deeper_modes(solution_of, mu, intra_well, number, real_mode):
    values = complex_part(solution_of(mu=mu, alpha=0.3), "eigenvalue")
    # Both parts of the Galerkin values are rounded to three decimals.
    for expected in [*intra_well, *np.conj(intra_well)]:
        assert np.abs(values - expected).min() < 1e-3
    assert 3 + np.argmax(values[2:].imag == 0) == number
    assert values[number - 1] == pytest.approx(real_mode, abs=1e-3)
    assert (np.diff(values.real) <= 0).all()
    rising = np.flatnonzero(values.imag > 0)
    np.testing.assert_allclose(values[rising + 1], values[rising].conj())


def test_a_separable_spectrum_is_the_sum_of_its_parts(solution_of, line):
    solution = solution_of("tilted")
    exact = -np.sort(np.add.outer(line(0.3, 0.05).rates(10), np.arange(4)).ravel())[:10]
    missed = np.abs(complex_part(solution, "eigenvalue") - exact)
    assert (missed <= solution["eigenvalue_error"].values + 1e-9).all()
    assert (missed <= 1e-4 * np.abs(exact) + 1e-9).all()


@pytest.mark.parametrize("mu", [0, 10])
def test_rotation_leaves_the_boltzmann_density(solution_of, model_of, mu):
    solution = solution_of(mu=mu, alpha=0.3)
    points = np.meshgrid(solution["x"], solution["y"], indexing="ij")
    exact = np.exp(-2 * model_of().potential(points) / 0.3**2)
    exact /= exact.sum() * cell_area(solution)
    np.testing.assert_allclose(solution["density"], exact, atol=1e-5 * exact.max())


def test_modes_are_biorthogonal_and_the_second_marks_the_wells(solution_of):
    solution = solution_of(mu=1, alpha=0.3)
    koopman = np.nan_to_num(complex_part(solution, "koopman"))
    products = np.einsum("jxy,kxy->jk", complex_part(solution, "fokker_planck"), koopman)
    # The fast Koopman modes are left out in the tails, which hold a little of each integral.
    np.testing.assert_allclose(products * cell_area(solution), np.eye(len(koopman)), atol=0.01)
    second = solution["koopman"].real.sel(mode=2).interp(x=[-1, 0, 1], y=0)
    np.testing.assert_allclose(second, [-1, 0, 1], atol=1e-3)


def test_density_modes_are_reflected_koopman_modes_times_the_density(solution_of):
    """Reversing time reverses the rotation, and so does y → −y."""
    solution = solution_of(mu=1, alpha=0.3)
    second = solution.sel(mode=2)
    reflected = second["koopman"].real.interp(y=-solution["y"].values).values
    expected = np.nan_to_num(reflected) * solution["density"].values
    expected /= np.nansum(expected * second["koopman"].real.values) * cell_area(solution)
    np.testing.assert_allclose(second["fokker_planck"].real, expected, atol=1e-3 * expected.max())


def test_first_passage_time_matches_quadrature(solution_of, line):
    solution, exact = solution_of(mu=0, alpha=0.3), line(0.3).passage_time(-1, 0)
    assert exact == pytest.approx(624.749, abs=5e-4)
    np.testing.assert_allclose(solution["first_passage"], exact, rtol=1e-4)
    assert (abs(solution["first_passage"] - exact) <= solution["first_passage_error"]).all()


def test_unequal_wells_have_their_own_times(solution_of, line):
    solution, x = solution_of("tilted"), line(0.3, 0.05)
    exact = [x.passage_time(start, x.saddle) for start in (x.left, x.right)]
    np.testing.assert_allclose(exact, [1863.5, 231.3], atol=0.05)
    np.testing.assert_allclose(solution["first_passage"], exact, rtol=1e-4)
    assert (abs(solution["first_passage"] - exact) <= solution["first_passage_error"]).all()


def test_stated_error_of_a_curved_boundary_covers_a_finer_grid(solution_of, model_of):
    solution = solution_of(mu=1, alpha=0.3)
    finer = reference.mean_first_passage(model_of(mu=1, alpha=0.3), resolution=180)
    assert (abs(solution["first_passage"] - finer) <= solution["first_passage_error"]).all()
    assert (solution["first_passage_error"] < 1e-3 * finer).all()
    first, second = solution["first_passage"].values
    assert first == pytest.approx(second, rel=1e-6)  # the wells are mirror images


def test_committor_matches_quadrature(solution_of, line):
    solution = solution_of(mu=0, alpha=0.3).sel(x=slice(-0.8, 0.8), y=slice(-0.3, 0.3))
    exact = line(0.3).committor(solution["x"].values)
    # A core is an ellipse and not a line, which costs about exp(−2ΔΦ/α²) times its width.
    tolerance = np.exp(-0.5 / 0.3**2) * 0.15 / 0.3
    assert np.abs(solution["committor"].sel(well=1).values - exact[:, None]).max() < tolerance
    np.testing.assert_allclose(solution["committor"].sum("well"), 1, atol=1e-9)


def test_a_linear_change_of_variables_changes_no_time(solution_of):
    sheared, plain = solution_of("sheared"), solution_of(mu=1, alpha=0.3)
    assert float(sheared["tau"]) == pytest.approx(429.420, rel=1e-4)
    for name, values in [
        ("eigenvalue", [complex_part(each, "eigenvalue") for each in (sheared, plain)]),
        ("first_passage", [each["first_passage"].values for each in (sheared, plain)]),
    ]:
        allowed = sheared[f"{name}_error"].values + plain[f"{name}_error"].values
        assert (np.abs(np.subtract(*values)) <= allowed).all()


def test_noise_on_the_velocity_alone_gives_gibbs_and_kramers(solution_of):
    solution, variance = solution_of("inertial", reference.COARSE), 0.35**2
    x, v = np.meshgrid(solution["x"], solution["y"], indexing="ij")
    gibbs = np.exp(-2 * (x**4 / 4 - x**2 / 2 + v**2 / 2) / variance)
    gibbs /= gibbs.sum() * cell_area(solution)
    np.testing.assert_allclose(solution["density"], gibbs, atol=1e-3 * gibbs.max())
    kramers = np.pi / ((np.sqrt(5) - 1) / 2 * np.sqrt(2)) * np.exp(0.5 / variance)
    assert float(solution["tau"]) == pytest.approx(kramers, rel=variance)


def test_three_equal_wells_share_one_slow_rate(solution_of, model_of):
    solution = solution_of("ring", reference.COARSE)
    values, errors = complex_part(solution, "eigenvalue"), solution["eigenvalue_error"].values
    assert abs(values[1] - values[2]) <= errors[1] + errors[2]
    assert values[3].real < 100 * values[2].real
    # A visit to the boundary leads to each neighbour with the chance ¼, so λ₂ = −3/(4T).
    np.testing.assert_allclose(solution["first_passage"], 0.75 * solution["tau"].item(), rtol=0.01)
    law = theory.escape_time(model_of("ring"))
    np.testing.assert_allclose(solution["first_passage"], law, rtol=2 * 0.3**2)


def test_a_solution_can_be_stored(solution_of, tmp_path):
    solution = solution_of(mu=1, alpha=0.3)
    write_netcdf(solution, tmp_path / "reference.nc", {})
    stored = read_netcdf(tmp_path / "reference.nc")
    np.testing.assert_array_equal(stored["eigenvalue"], complex_part(solution, "eigenvalue"))
    assert stored["tau"].attrs["units"] == "model time"
    assert stored["eigenvalue"].attrs["units"] == "1/(model time)"


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [({"resolution": 10}, "from 30 to 250"), ({"count": 2}, "3 to 60 modes")],
)
def test_bad_arguments_name_the_range(model_of, arguments, remedy):
    with pytest.raises(InputError, match=remedy):
        reference.solve(model_of(), **arguments)


def test_other_dimensions_are_refused(tmp_path):
    file = tmp_path / "line.py"
    file.write_text(
        "starts, noise = [(-1, 0, 0), (1, 0, 0)], 0.3\n"
        "def drift(state, p): return [state[0] - state[0] ** 3, -state[1], -state[2]]\n"
    )
    with pytest.raises(InputError, match="two variables"):
        reference.solve(Model(file))
