"""What the radio saw in one recording: subslot powers, the spectrum, and each slot's health."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hil.report.plots.canvas import USUAL, Canvas, backend_note
from hil.report.plots.style import decibels
from hil.report.plots.traces import Traces

_BLUE, _RED, _GREY = "#0072B2", "#D55E00", "#888888"


def subslots(traces: Traces, canvas: Canvas = USUAL) -> Figure:
    with canvas.panels(1, backend_note([traces.result.origin]), 2.1) as (figure, (ax,)):
        ax.set_ylabel("Power per subcarrier (dBFS)")
        first, second = decibels(traces.subslots)
        ax.plot(first, ".-", color=_RED, linewidth=0.8, label="first subslot, $P_0$")
        ax.plot(second, ".-", color=_BLUE, linewidth=0.8, label="second subslot, $P_1$")
        if traces.noise > 0:
            ax.axhline(float(decibels(traces.noise)), color=_GREY, linestyle="--", label="noise")
        _slot_axis(ax, traces)
    return figure


def spectrum(traces: Traces, canvas: Canvas = USUAL) -> Figure:
    plan, frame = traces.header.plan, traces.header.plan.frame
    unit, name = (1e6, "MHz") if frame.sample_rate >= 2e6 else (1e3, "kHz")
    spacing = frame.sample_rate / frame.fft_size / unit
    with canvas.panels(1, backend_note([traces.result.origin]), 2.1) as (figure, (ax,)):
        ax.set(xlabel=f"Baseband frequency ({name})", ylabel="Power per bin (dBFS)")
        frequencies = (np.arange(frame.fft_size) - frame.fft_size // 2) * spacing
        for chain, power in enumerate(decibels(traces.spectrum)):
            ax.plot(frequencies, power, linewidth=0.7, label=f"chain {chain + 1}")
        offset = np.median([record.offset_hz for record in traces.records]) / unit
        tones = (frame.bins.ravel() * spacing + offset) * (-1 if plan.mirrored else 1)
        top: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "clip_on": False}
        ax.plot(tones, np.ones(len(tones)), "v", color="black", label="probing subcarriers", **top)
        ax.set_xlim(frequencies[0], -frequencies[0])
    return figure


def health(traces: Traces, canvas: Canvas = USUAL) -> Figure:
    records, frame = traces.records, traces.header.plan.frame
    curves: dict[str, list[float]] = {
        "Start (sample)": [each.start for each in records],
        "Offset (kHz)": [each.offset_hz / 1e3 for each in records],
    }
    if frame.preamble_symbols:
        curves["Preamble (dB)"] = [each.marker_db for each in records]
    slots = np.arange(len(records))
    guessed = np.array([frame.preamble_symbols > 0 and not each.heard for each in records])
    note = backend_note([traces.result.origin])
    with canvas.panels(len(curves) + 1, note, 1.1) as (figure, axes):
        for ax, (name, values) in zip(axes, curves.items(), strict=False):
            ax.plot(slots[~guessed], np.array(values)[~guessed], ".", color=_BLUE)
            if guessed.any():
                style: dict[str, Any] = {
                    "color": _GREY,
                    "markerfacecolor": "none",
                    "label": "preamble not heard",
                }
                ax.plot(slots[guessed], np.array(values)[guessed], "o", markersize=2.5, **style)
            if not any(values):
                ax.set(ylim=(-1, 1), yticks=[0])
            ax.set_ylabel(name)
            ax.ticklabel_format(axis="y", useOffset=False)
        peaks = decibels(traces.peaks**2)
        axes[-1].plot(slots, peaks, ".", color=_BLUE)
        axes[-1].axhline(0, color=_RED, linewidth=0.8, label="full scale")
        axes[-1].set_ylabel("Peak (dBFS)")
        for name, marker, colour, marked in (
            ("clipped", "x", _RED, [each.clipped > 0 for each in records]),
            ("retried", "+", "black", [each.retries > 0 for each in records]),
        ):
            if any(marked):
                axes[-1].plot(slots[marked], peaks[marked], marker, color=colour, ms=5, label=name)
        for ax in axes:
            _slot_axis(ax, traces)
            ax.label_outer()
        figure.align_ylabels()
    return figure


def _slot_axis(ax: Axes, traces: Traces) -> None:
    ax.set(xlabel="Slot", xlim=(-1, len(traces.records)))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    for index, slot in enumerate(traces.breaks):
        name = "" if index else "resumed"
        ax.axvline(slot - 0.5, color="black", linestyle=":", linewidth=0.8, label=name)
