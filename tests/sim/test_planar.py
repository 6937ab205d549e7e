"""Channels at planar arrays, against the documented formula and antenna order."""

import json
from pathlib import Path

import numpy as np
import pytest
from support import SHORT, outside_data, small

import hil
from hil.phy.setup import resolve
from hil.sim import antennas
from hil.sim.aiming import aimed_beams
from hil.sim.cdl import tables
from hil.sim.scene import draw_scene

WAVELENGTH = 299_792_458 / 70e9
#: Rows, columns and their pitches in wavelengths. All differ, so that no swap goes unseen.
TX, RX, LINE = (2, 4, 0.6, 0.45), (3, 2, 0.4, 0.55), (1, 8, 0.5, 0.5)
#: The UE's two chains share each antenna's power.
SPLIT = 0.5**0.5
GAIN, DELAY_S = np.array([1, 0.5j, -0.3]), np.array([0, 2e-9, 5e-9])
#: The azimuths of departure and arrival, then the elevations.
ANGLES = np.array([[20, -50, 130], [-35, 10, 60], [15, -40, 5], [-25, 30, 70]])
LOS = {"departure_deg": 20, "arrival_deg": -35}
LOS |= {"departure_elevation_deg": 15, "arrival_elevation_deg": -25}


def bench(tx=TX, rx=RX, **changes):
    for role, (rows, columns, *pitches) in {"bs": tx, "jammer": tx, "ue": rx}.items():
        if rows > 1:
            changes[f"{role}.antennas"] = [rows, columns]
            changes[f"{role}.pitch_m"] = [WAVELENGTH * each for each in pitches]
    return small(**{"slots": 4, **SHORT, **changes})


def rays(role, rng):
    return hil.Paths(GAIN, DELAY_S, *ANGLES)


def sines(azimuth, elevation):
    azimuth, elevation = np.radians([azimuth, elevation])
    return np.cos(elevation) * np.sin(azimuth) + 1j * np.sin(elevation)


def documented(trial, tx=TX, rx=RX, paths=slice(None)):
    """A transmitter counts towards +y and +z, and the UE towards -y and -z."""

    def phases(rows, columns, row_pitch, pitch, towards, s):
        row, column = np.divmod(np.arange(rows * columns), columns)
        y, z = pitch * (column - (columns - 1) / 2), row_pitch * (row - (rows - 1) / 2)
        turns = towards * (np.outer(s.real, y) + np.outer(s.imag, z))
        return np.exp(2j * np.pi * turns)[paths] / np.sqrt(rows * columns)

    gains = (GAIN * np.exp(-2j * np.pi * trial.plan.tones_hz[..., None] * DELAY_S))[..., paths]
    ends = phases(*rx, -1, sines(*ANGLES[1::2])), phases(*tx, 1, sines(*ANGLES[::2]))
    return np.einsum("itp,pn,pm->itnm", gains, *ends) * SPLIT


def sionna_file():
    aod, aoa, up_t, up_r = np.radians(ANGLES)[:, None, None]
    angles = {"theta_t": np.pi / 2 - up_t, "phi_t": aod, "theta_r": np.pi / 2 - up_r, "phi_r": aoa}
    np.savez("rays.npz", a=GAIN.reshape(1, 1, 1, 1, 3, 1), tau=DELAY_S[None, None], **angles)
    return {"channel": "rays.npz"}


def qd_file(**keys):
    columns = {"Delay": DELAY_S, "Gain": 20 * np.log10(abs(GAIN)), "Phase": np.angle(GAIN)}
    columns |= zip(
        ("AODAZ", "AOAAZ", "AODEL", "AOAEL"), [*ANGLES[:2], *90 - ANGLES[2:]], strict=True
    )
    link = {"TX": 0, "RX": 1, "PAA_TX": 0, "PAA_RX": 0}
    link |= {key: [values.tolist()] for key, values in columns.items()}
    Path("qdOutput.json").write_text(json.dumps(link))
    return {"channel": "qdOutput.json", "link": "0:1", **keys}


@pytest.mark.parametrize(("tx", "rx"), [(TX, RX), (TX, LINE), (LINE, RX)])
@pytest.mark.parametrize(
    "source",
    # At that carrier each path is a whole number of wavelengths long.
    [lambda: {"channel": rays}, sionna_file, qd_file, lambda: qd_file(trace_carrier_hz=60e9)],
    ids=["function", "sionna", "qd", "qd with its carrier"],
)
def test_outside_paths_give_the_documented_channel(source, tx, rx):
    (trial,) = hil.trials(bench(tx, rx, no_jammer=True), trials=1, **source())
    assert trial.channel("bs") == pytest.approx(documented(trial, tx, rx), abs=1e-9)


def test_the_channel_is_sionnas_own_antenna_by_antenna():
    theirs = np.load(outside_data("sionna/canyon-4x8.npz"))
    street = dict(np.load(outside_data("sionna/canyon.npz")))
    _, y, z = theirs["positions"].T
    order = np.lexsort((y, z))
    offsets = theirs["offsets_hz"][::2]  # No stream may be at 0 Hz.
    tones = {"fft_size": 128, "sample_rate": 1.28e9, "streams": 2, "tones_per_stream": 1}
    tones["subcarriers"] = [[round(each / 1e7)] for each in offsets]
    changes = {f"waveform.{key}": value for key, value in tones.items()}
    drawn = hil.trials("planar", channel=street, link="0:*", trials=8, slots=1, **changes)
    for rx, (trial, h) in enumerate(zip(drawn, theirs["h"], strict=True)):
        # Our strongest path has unit power, and our delays count from the first arrival.
        tau = street["tau"][rx, 0].astype(float)
        first = np.exp(-2j * np.pi * offsets * tau[tau >= 0].min())
        wanted = h[order[::-1]][:, order, ::2] / (abs(street["a"][rx, 0, 0]).max() * first)
        ours = 32 / SPLIT * np.moveaxis(trial.channel("bs")[:, 0], 0, -1)
        assert np.linalg.norm(ours - wanted) < 1e-3 * np.linalg.norm(wanted)


@pytest.mark.parametrize(("tx", "rx"), [(TX, RX), (LINE, LINE)])
@pytest.mark.parametrize(
    ("role", "keys"),
    [
        ("bs", {"channel": "los", **LOS, "jammer_arrival_elevation_deg": 9}),
        ("bs", {**LOS, "arrival_deg": 0, "bs_in_sight_deg": -35}),
        ("jammer", {"channel": "los", **LOS}),
        ("jammer", {"channel": "los", **{f"jammer_{key}": it for key, it in LOS.items()}}),
    ],
)
def test_a_line_of_sight_has_its_elevations(role, keys, tx, rx):
    (trial,) = hil.trials(bench(tx, rx, sjr_db=0, **keys), trials=1)
    ratio = trial.channel(role) / documented(trial, tx, rx, slice(1))
    assert ratio == pytest.approx(ratio.mean() / abs(ratio.mean()))


def test_an_elevation_is_stored_only_when_it_is_set():
    result = hil.sweep(bench(channel="los", arrival_elevation_deg=10), receivers="paper")
    with hil.open_recording(result.recording) as recording:
        stored = recording.header.config["channel"]
    assert [key for key in stored if "elevation" in key] == ["arrival_elevation_deg"]
    with pytest.warns(match="arrival_elevation_deg has no effect on the channel paper"):
        list(hil.trials(bench(), trials=1, arrival_elevation_deg=10))


def arrivals(tx=TX, rx=RX, **changes):
    return draw_scene(resolve(bench(tx, rx, **changes))).links["bs"].sines


def test_paper_adds_elevations_within_30_degrees_to_the_azimuths_of_a_line():
    plane, line = (arrivals(rx=rx, path_powers_db=[0] * 64) for rx in (RX, LINE))
    elevations = np.arcsin(plane.imag)
    assert plane.real == pytest.approx(line * np.cos(elevations))
    assert np.degrees(np.quantile(elevations, [0, 0.5, 1])) == pytest.approx([-28, 0, 28], abs=6)
    assert np.degrees(abs(elevations).max()) < 30


@pytest.mark.parametrize("letter", "abcde")
def test_a_cdl_has_the_zenith_angles_of_its_table(letter):
    plane, line = (arrivals(rx=rx, channel=f"cdl-{letter}") for rx in (RX, LINE))
    last = np.degrees(np.arccos(plane[-20:].imag))
    assert last.mean() == pytest.approx(tables()[f"cdl-{letter}"]["clusters"][-1][5])
    assert np.array_equal(plane.real, line)


def test_the_ue_turns_about_the_vertical():
    setup = resolve(bench(channel="los", **LOS, turn_deg=8))
    vectors = draw_scene(setup).links["bs"].arrivals_in(setup, np.arange(4.0))[:, 0]
    wanted = antennas.response(setup, "ue", sines([-41, -39, -37, -35], [-25] * 4))
    assert vectors == pytest.approx(wanted)


def response(directions, **changes):
    return antennas.response(resolve(bench(rx=(3, 4, 0.5, 0.5), **changes)), "ue", directions)


def test_coupling_joins_the_neighbours_in_rows_and_columns():
    directions = sines(*np.random.default_rng(0).uniform(-80, 80, (2, 40)))
    added = np.linalg.lstsq(response(directions), response(directions, coupling_db=-20))[0]
    row, column = np.divmod(np.arange(12), 4)
    apart = abs(row - row[:, None]) + abs(column - column[:, None])
    assert abs(added - np.eye(12)) == pytest.approx(0.1 * (apart == 1), abs=1e-9)


@pytest.mark.parametrize("axis", [1, 1j])
def test_ripple_has_its_size_and_varies_along_each_axis(axis):
    directions = axis * np.linspace(-1, 1, 200)
    error = response(directions, element_ripple=0.3) / response(directions) - 1
    assert np.sqrt(np.mean(abs(error) ** 2)) == pytest.approx(0.3, rel=0.2)
    assert np.std(error - error.mean(axis=0)) > 0.2


@pytest.mark.parametrize("trial", range(6))
def test_an_aimed_jammer_finds_the_best_beam_on_both_axes(trial):
    setup = resolve(bench(channel="cdl-b", aimed_jammer=True, data_slots=1, trial=trial))
    scene = draw_scene(setup)
    link, aimed = scene.links["jammer"], aimed_beams(setup, scene).weights[0, 0]
    beams = np.vstack([aimed, link.arrays[0].at(link.arrays[0].points(16**2))])
    powers = (abs(beams @ link.matrix(setup.frame)) ** 2).sum(axis=(0, 2))
    assert powers[0] == pytest.approx(powers.max(), rel=1e-6)
