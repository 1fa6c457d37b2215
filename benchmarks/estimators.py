"""EDMD and Ulam counts on the same simulated data, ours and deeptime's."""

import resource
import sys
from multiprocessing import get_context

import numpy as np
from timing import Work, nanoseconds, require

from koopman_escape.dictionaries.boxes import Boxes
from koopman_escape.dictionaries.polynomials import Polynomials
from koopman_escape.models.model import Model
from koopman_escape.operators.counting import TransitionCounter
from koopman_escape.operators.edmd import edmd
from koopman_escape.operators.pairs import PairCutter
from koopman_escape.operators.planar import PlanarAccumulator, PlanarKernel
from koopman_escape.simulate.equations import EquationPropagator
from koopman_escape.simulate.swarm import Swarm
from koopman_escape.study import Schedule, Scope, simulate_ensemble

SPACING, PAIRS, SNAPSHOTS, LAG = 0.05, 10**6, 2 * 10**7, 2


def against_peers() -> list[tuple[str, str, float, float]]:
    model = Model(mu=1, alpha=0.35)
    swarm = Swarm(
        EquationPropagator(model, "heun", SPACING / 5), [[1], [0]], [np.random.SeedSequence(0)]
    )
    series = swarm.run(SNAPSHOTS, 5)[:, :, 0].astype(float)
    boxes = Boxes(model.window, (64, 64))
    labels = boxes.locate(series.clip(-1.499, 1.499))
    return [("edmd", "deeptime", *_edmd(series)), ("ulam", "deeptime", *_ulam(labels, boxes))]


def memory() -> dict[int, float]:
    """The peak resident megabytes of a fresh process, by its number of pairs.

    Call it early: a child starts from its parent's peak.
    """
    with get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        return {pairs: pool.apply(_peak, [pairs]) for pairs in (4 * 10**6, 4 * 10**7)}


def _peak(pairs: int) -> float:
    study = Schedule(Scope({"paper": {"spectra": {"pairs": pairs}}}))
    simulate_ensemble(study.run("paper", "mu0_alpha0.3", "sweep").settings())
    unit = 1e6 if sys.platform == "darwin" else 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def _edmd(series: np.ndarray) -> tuple[float, float]:
    from deeptime.basis import Monomials
    from deeptime.decomposition import EDMD

    x, y = series[:, :PAIRS], series[:, 1 : PAIRS + 1]
    rows = np.ascontiguousarray(x.T), np.ascontiguousarray(y.T)
    dictionary = Polynomials.fit(x[:, ::64], 12)
    kernel = PlanarKernel(dictionary)

    def ours() -> np.ndarray:
        accumulator = PlanarAccumulator(kernel)
        accumulator.add(x, y)
        return edmd([accumulator.sums()], SPACING).multipliers

    def theirs() -> np.ndarray:
        return EDMD(Monomials(12, 2)).fit(rows).fetch_model().eigenvalues

    # Raw monomials lose digits, so the slow modes agree to a per cent and not to rounding.
    a, b = (np.log(np.sort(abs(each()))[-6:-1]) for each in (ours, theirs))
    require(np.allclose(a, b, rtol=0.01), f"EDMD's decay rates {a} and {b}")
    times = nanoseconds({"ours": Work(ours, PAIRS), "theirs": Work(theirs, PAIRS)}, 5)
    return times["ours"], times["theirs"]


def _ulam(labels: np.ndarray, boxes: Boxes) -> tuple[float, float]:
    from deeptime.markov import TransitionCountEstimator

    def ours():
        counter = TransitionCounter(boxes.size, boxes.shape[1])
        counter.add(*PairCutter(LAG).cut(labels[None]))
        return counter.sums().matrix

    def theirs(sparse: bool):
        estimator = TransitionCountEstimator(LAG, "sliding", n_states=boxes.size, sparse=sparse)
        return estimator.fit(labels).fetch_model().count_matrix

    require((ours() != theirs(True)).nnz == 0, "Ulam's counts")
    works = {"ours": ours, "sparse": lambda: theirs(True), "dense": lambda: theirs(False)}
    times = nanoseconds({name: Work(run, SNAPSHOTS) for name, run in works.items()}, 5)
    return times["ours"], min(times["sparse"], times["dense"])
