"""φ₂ and the memberships in an edmd.nc or ulam.nc."""

import numpy as np
import xarray as xr

from koopman_escape.dictionaries.boxes import Boxes
from koopman_escape.dictionaries.choice import stored_dictionary
from koopman_escape.errors import InputError
from koopman_escape.escapes.crossings import Field
from koopman_escape.io.netcdf import described, stored_settings
from koopman_escape.states.eigenfunction import Expansion, Interpolant, plateau_scaling
from koopman_escape.states.switching import Memberships


def learnt_phi2(dataset: xr.Dataset) -> Expansion | Interpolant:
    """The normalised φ₂ of two wells. Raises `InputError` if the data gave none."""
    if "phi2_coefficients" in dataset:
        dictionary, coefficients = stored_dictionary(dataset), dataset.phi2_coefficients.values
        if dictionary and np.isfinite(coefficients).all():
            return Expansion(dictionary, coefficients)
    elif "phi2" in dataset and dataset.phi2.notnull().any():
        window = np.array(stored_settings(dataset)["window"])
        return Interpolant(Boxes(window, dataset.phi2.shape), dataset.phi2.values)
    raise _nothing_learnt(dataset)


def learnt_memberships(dataset: xr.Dataset) -> Memberships:
    dictionary, coefficients = stored_dictionary(dataset), dataset.membership_coefficients.values
    if dictionary and np.isfinite(coefficients).all():
        return Memberships(dictionary, coefficients)
    raise _nothing_learnt(dataset)


def learnt_boundary(dataset: xr.Dataset) -> Field:
    if dataset.sizes["slow_mode"] == 1:
        return learnt_phi2(dataset)
    return learnt_memberships(dataset).margins


def scaling(phi: Expansion | Interpolant, homes: np.ndarray) -> tuple[float, float]:
    return plateau_scaling(phi(homes.reshape(len(homes), -1)).reshape(2, -1))


def axis_variables(boxes: Boxes) -> dict[str, xr.Variable]:
    x, y = boxes.centres
    return {"x": described("x", x, "first variable"), "y": described("y", y, "second variable")}


def map_variables(boxes: Boxes, values: np.ndarray) -> dict[str, xr.Variable]:
    meaning = "phi_2, -1 and +1 in the wells; NaN without data"
    return {**axis_variables(boxes), "phi2": described(("x", "y"), values, meaning)}


def _nothing_learnt(dataset: xr.Dataset) -> InputError:
    return InputError(
        f"The training data at {stored_settings(dataset)['parameters']} gave no φ₂ that tells the "
        "wells apart. Ask for more transitions, and check that the model's window holds the wells."
    )
