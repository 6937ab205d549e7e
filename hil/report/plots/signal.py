"""What the radio saw in one recording: subslot powers, the spectrum, and each slot's health."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hil.report.plots.style import canvas, decibels, styled
from hil.report.plots.traces import Traces

_BLUE, _RED, _GREY = "#0072B2", "#D55E00", "#888888"


@styled()
def subslots(traces: Traces) -> Figure:
    figure = canvas([traces.result.origin], 2.4)
    ax = figure.add_subplot(ylabel="Power per subcarrier (dBFS)")
    first, second = decibels(traces.subslots)
    ax.plot(first, ".-", color=_RED, linewidth=0.8, label="first subslot, $P_0$")
    ax.plot(second, ".-", color=_BLUE, linewidth=0.8, label="second subslot, $P_1$")
    if traces.noise > 0:
        ax.axhline(float(decibels(traces.noise)), color=_GREY, linestyle="--", label="noise")
    _slot_axis(ax, traces)
    figure.legend(loc="outside lower center", ncols=4)
    return figure


@styled()
def spectrum(traces: Traces) -> Figure:
    plan, frame = traces.header.plan, traces.header.plan.frame
    unit, name = (1e6, "MHz") if frame.sample_rate >= 2e6 else (1e3, "kHz")
    spacing = frame.sample_rate / frame.fft_size / unit
    figure = canvas([traces.result.origin], 2.4)
    ax = figure.add_subplot(xlabel=f"Baseband frequency ({name})", ylabel="Power per bin (dBFS)")
    frequencies = (np.arange(frame.fft_size) - frame.fft_size // 2) * spacing
    for chain, power in enumerate(decibels(traces.spectrum)):
        ax.plot(frequencies, power, linewidth=0.7, label=f"chain {chain + 1}")
    offset = np.median([record.offset_hz for record in traces.records]) / unit
    tones = (frame.bins.ravel() * spacing + offset) * (-1 if plan.mirrored else 1)
    top: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "clip_on": False}
    ax.plot(tones, np.ones(len(tones)), "v", color="black", label="probing subcarriers", **top)
    ax.set_xlim(frequencies[0], -frequencies[0])
    figure.legend(loc="outside lower center", ncols=5)
    return figure


@styled()
def health(traces: Traces) -> Figure:
    records, frame = traces.records, traces.header.plan.frame
    curves: dict[str, list[float]] = {
        "Start (sample)": [each.start for each in records],
        "Offset (kHz)": [each.offset_hz / 1e3 for each in records],
    }
    if frame.preamble_symbols:
        curves["Preamble (dB)"] = [each.marker_db for each in records]
    figure = canvas([traces.result.origin], 0.95 * (len(curves) + 1) + 0.7)
    axes = figure.subplots(len(curves) + 1, sharex=True)
    slots = np.arange(len(records))
    guessed = np.array([frame.preamble_symbols > 0 and not each.heard for each in records])
    for ax, (name, values) in zip(axes, curves.items(), strict=False):
        ax.plot(slots[~guessed], np.array(values)[~guessed], ".", color=_BLUE)
        if guessed.any():
            style = {"color": _GREY, "markerfacecolor": "none", "label": "preamble not heard"}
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
    keys = {n: h for ax in axes for h, n in zip(*ax.get_legend_handles_labels(), strict=True)}
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=5)
    figure.align_ylabels()
    return figure


def _slot_axis(ax: Axes, traces: Traces) -> None:
    ax.set(xlabel="Slot", xlim=(-1, len(traces.records)))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    for index, slot in enumerate(traces.breaks):
        name = "" if index else "resumed"
        ax.axvline(slot - 0.5, color="black", linestyle=":", linewidth=0.8, label=name)
