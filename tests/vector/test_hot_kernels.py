"""The machine code of the hot kernels, and their answers on a CPU without AVX2 or FMA."""

import platform
import re
from functools import partial

import numpy as np
import pytest

from koopman_escape._vector import jit, moves
from koopman_escape.dictionaries.boxes import Boxes
from koopman_escape.dictionaries.polynomials import Polynomials
from koopman_escape.escapes.crossings import Boundary
from koopman_escape.escapes.screening import ScreenedBoundary
from koopman_escape.models.model import Model
from koopman_escape.operators.planar import PlanarAccumulator, PlanarKernel
from koopman_escape.simulate.equations import WIDTH, EquationPropagator
from koopman_escape.simulate.swarm import Swarm

ON_X86 = platform.machine().lower() in ("x86_64", "amd64")
FUSED = "fn?m(?:add|sub)"


def run_hot_kernels(patch):
    """Their answers, and their machine code."""
    stepper = EquationPropagator(Model(mu=1, alpha=0.3), "heun", 0.01)
    window, random = stepper.model.window, np.random.default_rng(1)
    starts = np.repeat([[-1.0], [0.0]], WIDTH, axis=1)
    swarm = Swarm(stepper, starts, np.random.SeedSequence(1).spawn(WIDTH))
    chunk = next(swarm.chunks(256, 1, bounded=True))

    series = random.uniform(-1, 1, (2, 1000))
    patch.setattr("koopman_escape._vector.planar._KERNELS", {})
    planar = PlanarKernel(Polynomials.fit(series, 4))
    accumulator = PlanarAccumulator(planar)
    accumulator.add(series[:, :-1], series[:, 1:])
    sums = accumulator.sums()

    screen = ScreenedBoundary(Boundary(lambda p: p[0] + p[1] ** 2), window, WIDTH)
    walks = (starts[:, None] + random.normal(0, 0.04, (2, 1024, WIDTH)).cumsum(1)).astype("f4")
    extents = np.stack([walks.min(axis=1), walks.max(axis=1)], axis=1)[None]
    crossings = screen.first_crossings(walks, np.zeros(WIDTH, int), extents)

    boxes = Boxes(window, (16, 16))
    labels = boxes.locate(walks).ravel()
    table = moves.MoveTable(boxes.size, 16, 3, 3)
    table.kernel = jit.Kernel(partial(moves._emit, True))  # the shared one is compiled already
    table.add(labels[:-WIDTH], labels[WIDTH:])

    answers = {
        "path": chunk.lanes,
        "extents": chunk.extents,
        "gram": sums.gram / sums.pairs,
        "change": sums.change / sums.pairs,
        "crossings": crossings,
        "labels": labels,
        "counts": table.matrix().toarray(),
    }
    kernels = {
        "step": stepper.kernel.kernels[WIDTH, True],
        "edmd": planar.products.kernel,
        "screen": screen.screen.kernel,
        "locate": boxes.labels.kernel,
        "count": table.kernel,
    }
    return answers, {name: kernel.assembly() for name, kernel in kernels.items()}


@pytest.fixture(scope="module")
def native():
    with pytest.MonkeyPatch.context() as patch:
        return run_hot_kernels(patch)


@pytest.mark.skipif(not ON_X86, reason="reads x86 assembly")
@pytest.mark.parametrize(
    ("kernel", "operations", "least_packed", "most_scalar"),
    [
        ("step", f"mul|add|sub|sqrt|min|max|{FUSED}", 20, 0),
        ("edmd", f"mul|add|sub|{FUSED}", 20, 0),
        ("screen", "min|max", 8, 4),  # single frames near the boundary take four
        ("locate", "mul", 2, 2),  # the last few points take two
        ("count", "mul", 1, 0),
    ],
)
def test_hot_kernels_are_vectorised(native, kernel, operations, least_packed, most_scalar):
    kinds = re.findall(rf"\tv?(?:{operations})\d*([ps])[sd]\t", native[1][kernel])
    assert kinds.count("p") >= least_packed
    assert kinds.count("s") <= most_scalar


def test_a_cpu_without_avx2_or_fma_gives_the_same_answers(native, monkeypatch):
    monkeypatch.setattr(jit, "host_cpu", lambda: ("generic", ""))
    (plain, code), eps = run_hot_kernels(monkeypatch), np.finfo(np.float32).eps
    assert not re.search("%[yz]mm|vfmadd", "".join(code.values()))
    # A well forgets a rounding error within 100 steps.
    rounding = {"path": 100 * eps, "extents": 100 * eps, "gram": 1e-13, "change": 16 * eps}
    for name, answer in native[0].items():
        np.testing.assert_allclose(plain[name], answer, 0, rounding.get(name, 0), err_msg=name)
    assert plain["crossings"].max() > 0 and plain["counts"].sum() > 1000
