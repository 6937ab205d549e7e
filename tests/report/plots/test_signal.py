from dataclasses import replace

import numpy as np
import pytest
from recording import made

from hil.recording.reader import open_recording
from hil.recording.writer import Writer
from hil.report.plots import signal
from hil.report.plots.traces import trace


def test_levels_are_in_db_of_full_scale(tmp_path):
    header = made.header(slots=1)
    frame, tone = header.plan.frame, header.plan.frame.subcarriers[0][0]
    samples = 204.7 * np.exp(2j * np.pi * tone / 128 * np.arange(frame.capture_length))
    iq = np.rint([np.stack([samples.real, samples.imag], axis=-1)] * 2).astype(np.int16)
    with Writer.create(tmp_path / "tone.h5", header) as writer:
        writer.begin_segment(None, {})
        writer.commit(0, iq, replace(made.record(0), start=0))
    with open_recording(writer.path) as recording:
        traces = trace(recording, ["paper"])
    chain, _, marks = signal.spectrum(traces).axes[0].lines
    megahertz, level = chain.get_xydata()[chain.get_ydata().argmax()]
    assert (megahertz, level) == pytest.approx((tone * 1000 / 128, -20), abs=0.05)
    assert marks.get_xdata()[0] == pytest.approx(megahertz)
    assert traces.peaks[0] == pytest.approx(0.1, abs=1e-3)


def test_a_resumed_clipped_recording_shows_both(tmp_path):
    path = made.write(tmp_path / "run.h5", made.header("free"), slots=2)
    with Writer.reopen(path) as writer:
        made.fill(writer, 5)
    with open_recording(path) as recording:
        peaks = signal.health(trace(recording, ["paper"])).axes[-1]
    marked = {line.get_label(): list(line.get_xdata()) for line in peaks.lines}
    assert (marked["clipped"], marked["retried"]) == ([1, 2, 3, 4], [1, 2, 4])
    assert marked["resumed"] == [1.5, 1.5]
