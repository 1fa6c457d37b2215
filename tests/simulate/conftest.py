import numpy as np
import pytest

from koopman_escape.models.model import Model
from koopman_escape.simulate.equations import EquationPropagator


@pytest.fixture(scope="session")
def forgetful(tmp_path_factory):
    """Steppers with the drift −x and dt = 1, whose every frame is the last step's kick."""

    def stepper(noise, dtype=np.float64):
        file = tmp_path_factory.mktemp("model") / "forgetful.py"
        starts = np.zeros((2, len(noise))).tolist()
        file.write_text(
            f"parameters, starts, noise = {{}}, {starts}, {np.asarray(noise).tolist()}\n"
            "def drift(state, p): return [-x for x in state]\n"
        )
        return EquationPropagator(Model(file), "euler_maruyama", 1.0, dtype)

    return stepper


@pytest.fixture(scope="session")
def standard(forgetful):
    """A stepper whose frames are pairs of standard normal numbers."""
    return forgetful(np.eye(2))
