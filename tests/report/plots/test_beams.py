import pytest

from hil.experiment.replay import align
from hil.recording.reader import open_recording
from hil.report.plots import beams
from hil.report.plots.traces import trace

RECEIVERS = ["unaware", "paper"]


def test_the_maps_mark_the_true_and_the_chosen_cell(series):
    with open_recording(series[-1]) as recording:
        traces = trace(recording)
    true = traces.header.truth.cell
    for ax, name in zip(beams.power_maps(traces.result).axes, RECEIVERS, strict=False):
        cell = traces.result.estimates[name].cell
        assert ax.get_title() == name
        assert [tuple(line.get_xydata()[0][::-1]) for line in ax.lines] == [true, cell]
        assert ax.images[0].get_array()[cell] == 0
        # With 8 antennas half a wavelength apart, sin(30 deg) / 2 is two cells from broadside.
        assert ax.get_xticks()[1:4] == pytest.approx([2, 4, 6])


def test_the_settling_curve_is_what_a_shorter_replay_gives(series):
    with open_recording(series[-1]) as recording:
        traces = trace(recording)
        losses = beams.settling(traces).axes[-1].lines[1].get_xydata()
        for slots, loss in losses[[3, 11, -1]]:
            replayed = align(recording, slots=int(slots)).results["paper"].loss_db
            assert loss == pytest.approx(replayed, abs=1e-3)
