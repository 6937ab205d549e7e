"""Format 2, in which each slot brings its own beams."""

import h5py
import numpy as np
import pytest
from recording import made

from hil.errors import InputError
from hil.recording.reader import open_recording
from hil.recording.sigmf.dataset import open_dataset
from hil.recording.sigmf.export import export_sigmf
from hil.recording.sigmf.restore import restore
from hil.recording.writer import Writer

HEADER = made.header("free", closed_loop=True)


def assert_first_beams_only(path, slots):
    with open_recording(path) as recording:
        assert (recording.slots, recording.warnings) == (slots, [])
        assert recording.file.attrs["format_version"] == 2
        plan = recording.header.plan
    made.assert_same_plan(plan.first(slots), HEADER.plan.first(slots))
    assert not (plan.tx_weights[slots:].any() or plan.rx_weights[slots:].any())


def test_the_beams_of_a_slot_that_was_not_committed_do_not_count():
    with h5py.File(made.write("run.h5", HEADER, slots=4), "r+") as file:
        file["plan/tx_weights"][4] = np.nan
    assert_first_beams_only("run.h5", 4)


@pytest.mark.parametrize("name", ["tx_weights", "rx_weights"])
def test_changed_beams_are_noticed(name):
    with h5py.File(made.write("run.h5", HEADER), "r+") as file:
        file["plan"][name][3, 1, 2] += 1e-9
    with open_recording("run.h5") as recording:
        assert "plan does not match its checksum" in recording.warnings[0]
        with pytest.raises(InputError, match="edited or damaged"):
            export_sigmf(recording, "out")


def test_the_beams_survive_sigmf_and_repacking():
    with open_recording(made.write("run.h5", HEADER, slots=4)) as recording:
        restore(open_dataset(export_sigmf(recording, "out")[0]), "back.h5")
    assert_first_beams_only("back.h5", 4)
    Writer.reopen(made.repack("back.h5", "packed.h5", compression="gzip")).close()
    assert_first_beams_only("packed.h5", 4)
