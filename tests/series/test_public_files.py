"""Published files. Set KOOPMAN_ESCAPE_DATA to the folder that holds them."""

import os
from pathlib import Path

import numpy as np
import pytest

pytestmark = pytest.mark.skipif(
    not os.environ.get("KOOPMAN_ESCAPE_DATA"), reason="KOOPMAN_ESCAPE_DATA is not set"
)
DATA = Path(os.environ.get("KOOPMAN_ESCAPE_DATA", ""))


def test_nino_index_is_one_monthly_series(opened):
    found = opened(DATA / "nina34.data")
    assert (found.dates, found.x[0], found.x[-1]) == (["1950-01-01", "2019-08-01"], 24.55, 26.94)
    assert np.isfinite(found.x).all()


def test_sea_temperatures_have_no_gaps_without_the_land(opened):
    (values,) = opened(DATA / "sst_ndjfm_anom.nc").runs
    assert np.isfinite(values).sum() == 450 * 50


def test_alanine_dipeptide_is_periodic_and_biased(opened):
    found = opened(DATA / "ala2_multithermal.COLVAR", columns=["phi", "psi"])
    assert found.series.periods == {0: 2 * np.pi, 1: 2 * np.pi}
    assert "biased run" in found.warnings


def test_geomagnetic_dipole_without_its_error_bars(opened):
    found = opened(DATA / "myPADM2M.mat")
    assert (found.names, found.series.dt) == (["dipolePADM2M"], pytest.approx(0.001))


def test_gisp2_covers_the_glacial_without_a_gap(opened):
    found = opened(DATA / "GISP2_d18O.csv", between=(11650, 60000), backward=True)
    assert (found.names, found.series.unit) == (["d18O [permil]"], "yr")
    assert found.times[[0, -1]] == pytest.approx([59990, 11652], abs=found.series.dt)
    assert np.isfinite(found.x).all()
