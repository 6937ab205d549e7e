"""Each way in which MATLAB and Octave save a table."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from recording.damage import with_endless_heap
from scipy.io import savemat
from scipy.sparse import csc_array

from hil.errors import InputError
from hil.recording import array_files
from hil.tables.sources import open_table

VALUES = np.array([[-80.5, -75, -71.25], [-70, -71, -72.5]])


def matlab_hdf5(header="MATLAB 7.3", kind="double", text=np.bytes_):
    with h5py.File("t.mat", "w", userblock_size=512) as file:
        file["rss"] = VALUES.T
        file["rss"].attrs["MATLAB_class"] = text(kind)
    with open("t.mat", "r+b") as file:
        file.write(f"{header} MAT-file".encode())


def octave_hdf5(kind="matrix"):
    with h5py.File("t.mat", "w") as file:
        file["rss/type"], file["rss/value"] = np.bytes_(kind), VALUES.T
        file["rss"].attrs["OCTAVE_NEW_FORMAT"] = 1


def octave_text(*names):
    block = (
        "# name: {}\n# type: matrix\n# rows: 2\n# columns: 3\n -80.5 -75 -71.25\n -70 -71 -72.5\n"
    )
    Path("t.mat").write_text("# Created by Octave 9.2.0\n" + "\n".join(map(block.format, names)))


def plain_hdf5():
    with h5py.File("t.mat", "w") as file:
        file["rss"] = VALUES


@pytest.mark.parametrize(
    "save",
    [
        lambda: savemat("t.mat", {"rss": VALUES, "note": "text"}, format="4"),
        lambda: savemat("t.mat", {"settings": {"angles": [1, 2]}, "rss": VALUES}),
        lambda: matlab_hdf5("MATLAB 7.0"),
        octave_hdf5,
        lambda: octave_text("rss"),
    ],
)
def test_it_is_read(save):
    save()
    np.testing.assert_array_equal(list(open_table("t.mat", "table").read()), VALUES)


@pytest.mark.parametrize(
    ("save", "cause"),
    [
        (lambda: savemat("t.mat", {"fc": 6e10, "r": {"rss": VALUES}}), "struct.*'-struct', 'r'"),
        (lambda: savemat("t.mat", {"c": VALUES.astype(object)}), r"cell2mat\(c\)"),
        (lambda: savemat("t.mat", {"s": csc_array(VALUES)}), r"full\(s\)"),
        (lambda: matlab_hdf5(kind="table"), "rss is of the class table"),
        (lambda: octave_hdf5("scalar struct"), "'-struct', 'rss'"),
        (lambda: octave_text("rss", "truth"), "Octave's own format.*save -v7"),
        (lambda: Path("t.mat").write_bytes(b"Octave-1-L\0\3\0\0\0rss"), "Octave's own format"),
        (plain_hdf5, "HDF5 file, but holds no variable of MATLAB or Octave"),
    ],
)
def test_the_cause_and_the_mend_are_given(save, cause):
    save()
    with pytest.raises(InputError, match=cause):
        open_table("t.mat", "table")


def test_a_field_of_a_struct_cannot_be_named():
    savemat("t.mat", {"r": {"rss": VALUES}, "other": VALUES})
    with pytest.raises(InputError, match="r is of the class struct"):
        open_table("t.mat:r.rss", "table")


@pytest.mark.slow
def test_a_file_that_hangs_hdf5_is_refused(monkeypatch):
    matlab_hdf5(text=str)
    Path("t.mat").write_bytes(with_endless_heap(Path("t.mat")))
    monkeypatch.setattr(array_files, "_READING_SECONDS", 0.2)
    with pytest.raises(InputError, match=r"table t\.mat is damaged"):
        open_table("t.mat", "table")
