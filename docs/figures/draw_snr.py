"""Draw snr.png from a table that benchmarks/weak_links.py has saved.

python docs/figures/draw_snr.py FOLDER/stingray-phaser-free.json
"""

import json
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from hil.experiment.statistics import wilson
from hil.report.plots.style import looks

MODELS = {"Monte Carlo": {"linestyle": "-"}, "samples": {"linestyle": "--", "mfc": "white"}}


def draw(title, rows):
    figure = Figure(figsize=(7.5, 4), layout="constrained")
    ax, names = figure.subplots(), list(rows[0]["samples"])
    snr_db, legend = np.array([row["snr_db"] for row in rows]), []
    styles = looks((name, "") for name in names)
    for number, name in enumerate(names):
        style = {key: styles[name, ""][key] for key in ("color", "marker")}
        legend.append(Line2D([], [], label=name, **style))
        for index, (model, dashes) in enumerate(MODELS.items()):
            shares = [row[model][name] / row["sweeps"] for row in rows]
            low, high = np.transpose([wilson(row[model][name], row["sweeps"]) for row in rows])
            # Side by side, so that the intervals do not hide each other.
            x = snr_db + 0.12 * (2 * number + index - len(names) + 0.5)
            ax.plot(x, shares, ms=5, **style, **dashes)
            ax.vlines(x, low, high, color=style["color"], linewidth=0.7, alpha=0.6, zorder=1)
    legend += [Line2D([], [], c="grey", marker="o", label=k, **v) for k, v in MODELS.items()]
    ax.legend(handles=legend, frameon=False, loc="lower right", handlelength=3)
    ax.set(xlabel="SNR (dB)", ylabel="Share within 1 dB", xticks=snr_db, ylim=(-0.02, 1.02))
    ax.set_title(f"Backend sim, {title}, 95 % intervals", fontsize=9)
    ax.grid(alpha=0.3)
    figure.savefig(Path(__file__).with_name("snr.png"), dpi=110)


if __name__ == "__main__":
    draw(**json.loads(Path(sys.argv[1]).read_text()))
