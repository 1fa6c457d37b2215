"""A damaged file is read or refused, and never ends in a traceback."""

import gzip
import io
import re
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import koopman_escape.series
from koopman_escape import InputError


def samples(folder, x):
    frame = pd.DataFrame({"time": np.arange(120.0), "x": x})
    spaced = frame.to_csv(sep=" ", index=False, header=False)
    frame.to_parquet(folder / "parquet")
    frame.to_excel(folder / "a.xlsx")
    frame.set_index("time").to_xarray().to_netcdf(folder / "classic", format="NETCDF3_CLASSIC")
    savemat(folder / "a.mat", {"x": x, "time": frame.time.to_numpy()})
    np.savez(folder / "a.npz", x=x)
    np.save(folder / "a.npy", x)
    with h5py.File(stream := io.BytesIO(), "w") as file:
        file["x"] = x
    texts = [header + spaced for header in ("", "#! FIELDS time x\n", '@ xaxis label "t"\n')]
    files = [path.read_bytes() for path in sorted(folder.iterdir())]
    return [*files, stream.getvalue(), gzip.compress(spaced.encode()), *map(str.encode, texts)]


def test_a_file_cut_anywhere_gives_its_first_rows_or_a_refusal(opened, written, tmp_path, x):
    for whole in samples(tmp_path, x):
        for length in (0, 3, 9, 17, len(whole) // 3, len(whole) - 150):
            try:
                found = opened(written(whole[:length], "cut"), columns=["x"] if length < 50 else [])
            except InputError:
                continue
            assert np.array_equal(found.x[:-1], x[: len(found.x) - 1]), (whole[:20], length)


@pytest.mark.parametrize(
    "data",
    [
        [],
        {},
        None,
        [[1, 2], 3],
        np.zeros((0, 2)),
        {"a": [[1], [2, 3]]},
        pd.DataFrame(),
        np.ones(9) * 1j,
    ],
    ids=repr,
)
def test_odd_objects_are_refused(opened, data):
    with pytest.raises(InputError):
        opened(data)


def test_messages_name_options_in_the_callers_way():
    for path in Path(koopman_escape.series.__file__).parent.rglob("*.py"):
        assert not re.search(r"[ \"']--[a-z]{2}", path.read_text()), path
