import h5py
from recording import made
from support import run

from hil.recording.writer import Writer


def test_a_sound_recording_is_summarised(tmp_path):
    header = made.header("free")
    path = made.write(tmp_path / "run.h5", header)
    (line,) = run("inspect", path, "--json").lines
    assert (line["backend"], line["slots"], line["partial"]) == ("sim", 6, False)
    assert line["iq_sha256"] == made.digest(header.plan, 6)
    assert (line["truth"]["aod_index"], line["truth"]["aoa_index"]) == header.truth.cell
    counts = [line[f"{name}_slots"] for name in ("heard", "clipped", "retried", "damaged")]
    assert counts == [3, 5, 4, []]
    text = run("inspect", path).stdout
    assert "6 of 6, complete" in text and line["iq_sha256"] in text and "sim" in text


def test_a_running_sweep_can_be_inspected(tmp_path):
    with Writer.create(tmp_path / "run.h5", made.header()) as writer:
        assert "0 of 6, partial" in run("inspect", writer.path).stdout
        made.fill(writer, 2)
        (line,) = run("inspect", writer.path, "--json").lines
        assert (line["slots"], line["partial"], line["iq_sha256"]) == (2, True, writer.iq_sha256)


def test_every_damaged_slot_is_named_and_a_bad_file_stops_nothing(tmp_path):
    with h5py.File(made.write(tmp_path / "b.h5"), "r+") as file:
        file["iq"][1] = file["iq"][4] = 0
    ran = run("inspect", tmp_path / "b.h5", status=1)
    assert "slots 1, 4 are damaged" in ran.stdout and "SHA-256" not in ran.stdout
    (tmp_path / "a.h5").write_text("not HDF5")
    ran = run("inspect", tmp_path, "--json", status=2)
    assert [(line["damaged_slots"], line["iq_sha256"]) for line in ran.lines] == [([1, 4], None)]
    assert "a.h5 is not an HDF5 file" in ran.stderr


def test_a_name_cannot_steer_the_terminal(tmp_path):
    path = made.write(tmp_path / "run.h5", made.header(name="{x}\x1b[2J"))
    assert "{x}?[2J" in run("inspect", path).stdout
