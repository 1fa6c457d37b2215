"""Each kernel against its NumPy twin, and the door through which the library reaches them."""

import re
from pathlib import Path

import numpy as np
import pytest

import koopman_escape
from koopman_escape import _vector
from koopman_escape._vector import NOISE_BLOCK, WIDTH
from koopman_escape._vector.noise import normals_in_numpy
from koopman_escape.dictionaries.polynomials import Polynomials
from koopman_escape.models.model import Model
from koopman_escape.simulate.equations import EquationPropagator

MODELS = {
    "additive": lambda: Model(mu=2, alpha=0.4),
    "angle": lambda: Model.from_functions(lambda x: 9.0, 1.0, [0, 2], periods=[2 * np.pi]),
    "ito": lambda: Model.from_functions(
        lambda x: 1 - x, lambda x: [[np.sqrt(x[0]), 0.1], [0, np.cos(x[0])]], [(1, 1), (2, 0)]
    ),
}


def streams():
    return _vector.stream_states(np.random.SeedSequence(1).spawn(WIDTH))


@pytest.mark.parametrize("count", [1, 2, 5])
def test_normal_numbers(count):
    kernel = _vector.StepKernel(lambda _, normals: normals[:count], count, count, 1.0)
    out, used, words = np.empty((count, NOISE_BLOCK, WIDTH)), streams(), (count + 1) // 2
    kernel(np.zeros((count, WIDTH)), used, out, 1)
    expected = normals_in_numpy(fresh := streams(), NOISE_BLOCK * words)
    expected = expected.reshape(NOISE_BLOCK, -1, WIDTH).swapaxes(0, 1)[:count]
    np.testing.assert_allclose(out, expected, rtol=0, atol=3e-5 * 5)
    np.testing.assert_array_equal(used, fresh)


@pytest.mark.parametrize("name", MODELS)
def test_steps(name):
    model, results = MODELS[name](), []
    kernel = EquationPropagator(model, "heun", 0.004).kernel
    for advance in (kernel, kernel.in_numpy):
        state, used = np.repeat(model.starts[:1].T, WIDTH, axis=1), streams()
        out = np.empty((model.dimension, 2 * NOISE_BLOCK, WIDTH))
        extents = np.empty((2, model.dimension, 2, WIDTH))
        advance(state, used, out, 2, WIDTH, extents)
        results.append((state, out, extents, used))
    for found, expected in zip(results[0][:3], results[1][:3], strict=True):
        np.testing.assert_allclose(found, expected, rtol=0, atol=5e-4)  # the normals' 10⁻⁵, summed
    np.testing.assert_array_equal(results[0][3], results[1][3])


@pytest.mark.parametrize(("centres", "periods"), [(200, (0.0, 3.0, 0.0)), (2, (0.0,) * 50)])
@pytest.mark.parametrize("every", [1, 3])
def test_cores(centres, periods, every):
    random, shape = np.random.default_rng(1), (centres, len(periods))
    points, labels = random.normal(0, 2, shape), np.arange(centres) % 4
    cores = _vector.Cores(points, random.uniform(50, 150, shape), labels, periods, len(periods))
    lanes = points.T[:, random.integers(centres, size=(40, WIDTH))]
    lanes = np.ascontiguousarray(lanes + random.normal(0, 0.1, lanes.shape), np.float32)
    found, expected = np.tile([[0], [0], [-1]], (2, 1, WIDTH))
    cores(lanes, found, every)
    cores.in_numpy(lanes, expected, every)
    np.testing.assert_array_equal(found, expected)
    assert found[0].max() > 2


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_box_labels(dtype):
    labels = _vector.BoxLabels(np.array([-1, 0, -2]), np.array([0.3, 0.5, 1]), (7, 3, 4), -1)
    points = np.random.default_rng(1).normal(size=(3, 1003)).astype(dtype)
    points[0, :3] = np.nan, np.inf, -1
    np.testing.assert_array_equal(labels(points), labels.in_numpy(points))
    assert len(np.unique(labels(points))) > 50


def test_move_table():
    random, table = np.random.default_rng(1), _vector.MoveTable(48, 8, 3, 5)
    origins = random.integers(-1, 48, 50_005, np.int32)
    targets = origins + random.integers(-12, 13, len(origins), np.int32)
    left, counts = table.in_numpy(origins, targets)
    np.testing.assert_array_equal(table.add(origins, targets), left)
    np.testing.assert_array_equal(table.matrix().toarray(), counts)


def test_planar_products():
    random, count = np.random.default_rng(1), 700
    dictionary = Polynomials.fit(random.uniform(-1, 2, (2, 500)), 3)
    products = _vector.PlanarProducts(dictionary.recurrence, dictionary.exponents[1:])
    runs, totals = products.empty_runs(), products.zeros()
    runs[:] = random.uniform(-1, 2, runs.shape)
    runs[8] = random.random(len(runs[8])) < 0.7
    expected = products.in_numpy(runs, count)
    products.add(runs, count, totals)
    needed = np.tri(9), np.tri(9), np.tri(7)[::-1], np.tri(7)[::-1]
    for found, exact, mask, error in zip(
        products.matrices(totals), expected, needed, (1e-6, 1e-6, 1e-13, 1e-13), strict=True
    ):
        np.testing.assert_allclose(found * mask, exact * mask, rtol=0, atol=error * 3 * count)


@pytest.mark.parametrize(("variables", "degree"), [(1, 12), (2, 0), (2, 12), (7, 3)])
@pytest.mark.parametrize("count", [32, 33, 1000])
def test_polynomial_products(variables, degree, count):
    points = np.random.default_rng(1).normal(size=(variables, count))
    products = Polynomials.fit(points, degree).products
    np.testing.assert_allclose(products(points), products.in_numpy(points), rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("modes", [(), (1,), (4,), (5,)])
@pytest.mark.parametrize("count", [0, 31, 33, 5000])
@pytest.mark.parametrize("unit", [1, 1 + 2j])
def test_expansions_are_sums_of_the_products(modes, count, unit):
    random = np.random.default_rng(count)
    dictionary = Polynomials.fit(random.normal(size=(3, 1000)), 4)
    points, coefficients = random.normal(size=(3, count)), random.normal(size=(35, *modes)) * unit
    points[1, ::7] = np.nan
    exact = coefficients.T @ dictionary.products.in_numpy(points)
    np.testing.assert_allclose(dictionary.expand(coefficients, points), exact, 1e-9, 1e-9)


def test_screen():
    random, sides = np.random.default_rng(1), np.array([0, 1, 1, 0, 1])
    kinds = _vector.SAFE, _vector.UNSURE, _vector.ESCAPED
    cells = random.choice(kinds, (2, 20, 20), p=[0.9, 0.08, 0.02])
    screen = _vector.Screen(cells, np.array([[-1.0, 1.0], [-2.0, 1.0]]), WIDTH)
    lanes = random.normal(0, 0.03, (2, 512, WIDTH)).cumsum(axis=1)
    stretches = lanes.reshape(2, -1, 8, WIDTH).swapaxes(0, 1)
    extents = np.stack([stretches.min(axis=2), stretches.max(axis=2)], axis=2)
    found = screen(lanes, sides, np.ascontiguousarray(extents))
    assert sorted(found.tolist()) == screen.in_numpy(lanes, sides).tolist()
    assert len(found) > 50


def test_the_library_uses_the_door_and_nothing_behind_it_looks_out():
    for file in Path(koopman_escape.__file__).parent.rglob("*.py"):
        imports = re.findall(
            r"^\s*from koopman_escape\.(\S+) import", file.read_text("utf-8"), re.M
        )
        if file.parent.name == "_vector":
            assert all(name.startswith("_vector.") for name in imports), file
        elif file.parent.name != "compat":
            assert not any(name.startswith("_vector.") for name in imports), file
