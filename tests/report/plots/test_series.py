from dataclasses import replace

import numpy as np
import pytest

from hil.experiment.replay import align
from hil.experiment.statistics import wilson
from hil.report.html.series import series_report

RECEIVERS = ["unaware", "paper"]


@pytest.mark.slow
def test_a_series_plots_the_rates_of_its_runs(series):
    results = [align(path) for path in series]
    ax = series_report(results).plots["alignment"][0].axes[0]
    assert ax.get_xlabel() == "SJR (dB)"
    for (line, _, (bars,)), name in zip(ax.containers, RECEIVERS, strict=True):
        wins = [sum(r.results[name].aligned for r in runs) for runs in (results[3:], results[:3])]
        assert line.get_xydata()[:, 0] == pytest.approx([-20, 10])
        assert line.get_xydata()[:, 1] == pytest.approx(np.divide(wins, 3))
        assert np.allclose(np.array(bars.get_segments())[..., 1], [wilson(n, 3) for n in wins])


@pytest.mark.slow
def test_benches_are_compared_in_one_plot_and_other_settings_in_several(series):
    result = align(series[0])

    def plots(*changes):
        runs = [replace(result, config={**result.config, **change}) for change in changes]
        return list(series_report(runs).plots)

    assert plots({}, {"name": "lab", "timing": "free"}) == ["alignment", "angles"]
    assert plots({}, {"board_seed": 1, "timing": "free"})[:2] == ["alignment-1", "alignment-2"]


@pytest.mark.slow
def test_the_receivers_of_a_lone_value_stay_beside_its_tick(series):
    low = align(series[-1])
    other = replace(align(series[0]), config={**align(series[0]).config, "board_seed": 1})
    ax = series_report([low, other], "sjr").plots["alignment-1"][0].axes[0]
    places = [it.get_transform().transform(it.get_xydata())[0, 0] for it, *_ in ax.containers]
    assert 0 < np.ptp(places) < 0.1 * ax.bbox.width
