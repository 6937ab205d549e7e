"""Sionna RT's arrays, against the channel that its documented formula gives."""

import contextlib
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import SHORT, json_lines, outside_data, run, saved, small

import hil
from hil import InputError
from hil.sim import sionna

BENCH = small(slots=4, **SHORT)
ANGLES = ("theta_t", "phi_t", "theta_r", "phi_r")
CARRIER_HZ = 28e9


def street(transmitters=2):
    """Five receivers of up to three paths. Transmitter 0 misses receiver 1, and 1 misses 3."""
    rng, shape = np.random.default_rng(1), (5, transmitters, 3)
    tau = rng.uniform(100e-9, 104e-9, shape)
    tau[0, 0, 2] = tau[1, 0] = tau[3, 1:2] = -1
    a = (rng.normal(size=shape) + 1j * rng.normal(size=shape)) * 1e-6 * (tau > 0)
    angles = {key: rng.uniform(*((1, 2) if "theta" in key else (-3, 3)), shape) for key in ANGLES}
    return {"a": a[:, None, :, None, :, None], "tau": tau, **angles}


def npz(name="street.npz", **changes):
    arrays = {key: it for key, it in {**street(), **changes}.items() if it is not None}
    with open(name, "wb") as file:
        np.savez(file, **arrays)
    return name


def planar(rows, columns, pitch=0.5):
    """The antennas' y and z in wavelengths from the centre, in Sionna's order."""
    column, row = np.divmod(np.arange(rows * columns), rows)
    return pitch * (column - (columns - 1) / 2), pitch * ((rows - 1) / 2 - row)


def on_arrays(tx, rx):
    """`a` as Sionna gives it for these antennas."""
    it = street()

    def phases(y, z, end):
        theta, phi = (it[f"{angle}_{end}"][..., None] for angle in ("theta", "phi"))
        return np.exp(2j * np.pi * (y * np.sin(theta) * np.sin(phi) + z * np.cos(theta)))

    ends = phases(*rx, "r"), phases(*tx, "t")
    return np.einsum("rtp,rtpn,rtpm->rntmp", it["a"][:, 0, :, 0, :, 0], *ends)[..., None]


def channels(channel, role="bs", trials=3, **changes):
    drawn = hil.trials(BENCH, channel=channel, trials=trials, sjr_db=0, **changes)
    return np.array([each.channel(role) for each in drawn])


def test_the_channel_is_that_of_sionnas_antennas_with_the_ues_in_reverse():
    (trial,) = hil.trials(BENCH, channel=npz(), link="0:2", trials=1)
    a, tau = on_arrays(planar(1, 8), planar(1, 8))[2, ::-1, 0, ..., 0], street()["tau"][2, 0]
    delays = np.exp(-2j * np.pi * trial.plan.tones_hz[..., None] * (tau - tau.min()))
    ratio = np.einsum("nmp,itp->itnm", a, delays) / trial.channel("bs")
    assert ratio == pytest.approx(abs(ratio.mean()), rel=1e-9)


@pytest.mark.parametrize("row", [0, 3])
def test_the_powers_of_our_beams_are_those_of_sionnas_own_array(row):
    theirs = np.load(outside_data("sionna/canyon-4x8.npz"))
    arrays = dict(np.load(outside_data("sionna/canyon.npz")))
    y, z = theirs["positions"][row::4, 1:].T
    # The row lies above or below the centre of Sionna's array.
    lift = z[0] * (np.cos(arrays["theta_t"]) + np.cos(arrays["theta_r"]))
    arrays["a"] = arrays["a"] * np.exp(2j * np.pi * lift)[:, None, :, None, :, None]
    beams = np.exp(-2j * np.pi * np.outer(np.arange(8) / 4 - 1, y))  # Each cell's sine.
    bins = np.rint(theirs["offsets_hz"][::2] / 1e7).astype(int)  # No stream may be at 0 Hz.
    tones = {"fft_size": 128, "sample_rate": 1.28e9, "subcarriers": [[n] for n in bins.tolist()]}
    tones |= {"streams": 2, "tones_per_stream": 1}
    bench = small(slots=1, **{f"waveform.{key}": value for key, value in tones.items()})
    drawn = hil.trials(bench, channel=arrays, link="0:*", trials=8)
    for trial, h in zip(drawn, theirs["h"][:, row::4, row::4, ::2], strict=True):
        wanted = (abs(np.einsum("ar,rtf,dt->daf", beams, h, beams)) ** 2).mean(axis=-1)
        ours = trial.truth_map / trial.truth_map.sum()
        assert ours == pytest.approx(wanted / wanted.sum(), rel=0.01)


def traced_one_by_one():
    """Without a synthetic array, each pair of antennas has its own list, in its own order."""
    a = on_arrays(planar(2, 2), planar(1, 3))
    each = {k: np.broadcast_to(v[:, None, :, None], a.shape[:5]) for k, v in street().items()
            if k != "a"}  # fmt: skip
    arrays = {key: np.array(values) for key, values in {**each, "a": a}.items()}
    for values in arrays.values():
        values[:, 1:] = np.roll(values[:, 1:], 1, axis=4)
    return arrays


def forms():
    a, tau = street()["a"], street()["tau"]
    passband = a[..., 0] * np.exp(2j * np.pi * CARRIER_HZ * tau)[:, None, :, None]
    dual = on_arrays(planar(2, 4), planar(1, 1))
    return {
        "pair": {"a": (a.real, a.imag)},
        "passband": {"a": (passband.real, passband.imag), "frequency": CARRIER_HZ},
        "excess delays": {"tau": np.where(tau < 0, -1, tau - 100e-9)},
        "synthetic arrays": {"a": on_arrays(planar(4, 8), planar(2, 3))},
        "two polarisations": {"a": np.concatenate([dual, dual[..., ::-1, :] / 3], axis=3)},
        "real arrays": traced_one_by_one(),
        "other contents": {"scene": "street", "object": np.array([print], object)},
    }


@pytest.mark.parametrize("form", forms())
def test_every_form_gives_the_same_channel(form):
    assert channels(npz("other.NPZ", **forms()[form])) == pytest.approx(channels(npz()), abs=1e-7)


def test_a_time_step_has_its_own_gains():
    a = street()["a"]
    moving = npz("moving.npz", a=np.concatenate([a, a.conj()], axis=-1))
    assert channels(moving, time_step=1) == pytest.approx(channels(npz(a=a.conj())))
    with pytest.raises(InputError, match="steps 0 to 1"):
        channels(moving, time_step=2)


def live():
    """As Sionna's object: tensors, of which `a` lacks the carrier's phase that `cir` adds."""
    it = street()
    tensors = {key: SimpleNamespace(numpy=values.copy) for key, values in it.items()}
    tensors["a"] = tuple(part[..., 0] for part in (abs(it["a"]), 0 * abs(it["a"])))
    return SimpleNamespace(**tensors, cir=lambda normalize_delays, out_type: (it["a"], it["tau"]))


def test_a_live_object_is_as_its_file_and_is_recorded():
    assert np.array_equal(channels(live(), "jammer"), channels(npz(), "jammer"))
    swept = hil.sweep(BENCH, channel=live(), link="0:2", inject_jammer=True, receivers="paper")
    assert len(hil.replay(swept, trials=2)) == 2


@pytest.mark.slow
def test_a_live_object_reaches_workers():
    asked = {"trials": 60, "receivers": "paper"}
    (theirs,) = hil.simulate(BENCH, channel=live(), workers=2, **asked)
    (ours,) = hil.simulate(BENCH, channel=npz(), workers=1, **asked)
    assert (theirs.p_ba, theirs.mean_loss_db) == (ours.p_ba, ours.mean_loss_db)


@pytest.mark.parametrize(("role", "tx"), [("bs", 0), ("jammer", 1)])
def test_trials_go_round_the_receivers_that_both_transmitters_reach(role, tx):
    pooled = channels(npz(), role, 4, link="0:*")
    for found, rx in zip(pooled, (0, 2, 4, 0), strict=True):
        assert np.array_equal(found, channels("street.npz", role, 1, link=f"0:{rx}")[0])
    for same in ({}, {"jammer_link": "1:*"}, {"no_jammer": role == "bs"}):
        with pytest.warns() if same.get("no_jammer") else contextlib.nullcontext():
            assert np.array_equal(channels("street.npz", role, 4, **same), pooled)
    assert np.array_equal(channels("street.npz", role, 1, jammer_link="1:4")[0], pooled[2])
    assert np.array_equal(
        channels("street.npz", "jammer" if tx == 0 else "bs", 4, link="1:*"), pooled
    )


def test_pooled_receivers_make_one_rate():
    words = "simulate", "--bench", saved(BENCH), "--channel", npz(), "--link", "0:*", "--trials"
    (line,) = json_lines(*words, 6, "--receiver", "paper")
    assert (line["trials"], line["link"]) == (6, "0:*")
    assert "only 2 of the 3 receivers" in run(*words, 2, "--receiver", "paper").stderr


@pytest.mark.slow
def test_another_jammer_on_a_capture_reaches_the_captures_receiver():
    np.savez("three.npz", **street(3))
    asked = {"channel": "three.npz", "trial": 2, "inject_jammer": True, "receivers": "paper"}
    pooled = hil.sweep(BENCH, link="0:*", jammer_link="1:*", **asked)
    # Transmitter 2 also reaches receiver 3, which would be its third.
    other, fixed = (hil.replay(pooled, jammer_link=it, trials=2) for it in ("2:*", "2:4"))
    assert [it.jammer for it in other] == [it.jammer for it in fixed]


@pytest.mark.slow
def test_a_pooled_series_is_not_finished_on_a_changed_file():
    first, second = hil.series(BENCH, channel=npz(), trials=2, out="series", receivers="paper")
    second.recording.unlink()
    npz(phi_t=street()["phi_t"] + 0.1 * (np.arange(5) == 2)[:, None, None])
    with pytest.raises(InputError, match="has changed"):
        hil.resume("series")
    npz()
    assert [it.iq_sha256 for it in hil.resume("series")] == [first.iq_sha256, second.iq_sha256]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"phi_r": None}, "lacks phi_r"),
        ({"a": street()["a"] * np.nan}, "a holds NaN"),
        ({"a": street()["a"] * 0}, "no receiver .* has paths"),
        ({"a": street()["a"][..., 0]}, "lacks the carrier's phase"),
        ({"a": street()["a"].squeeze()}, "a has the shape"),
        ({"a": np.array([print], object)}, "type object"),
        ({"a": on_arrays(planar(2, 4, 0.7), planar(1, 1))}, "8 tx antennas.*single antennas"),
        ({"tau": street()["tau"] * 1e9}, "tau holds.*seconds"),
        ({"tau": street()["tau"] * np.nan}, "tau holds nan"),
        ({"tau": -abs(street()["tau"])}, "tau holds no paths"),
        ({"tau": street()["tau"][..., :2]}, "tau has the shape"),
        ({"theta_r": np.degrees(street()["theta_r"])}, "theta_r holds.*radians"),
    ],
)
def test_bad_arrays_are_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        channels(npz(**changes))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"link": "0:1"}, "0:1 .* is empty.*Usable links: 1:1, 0:0"),
        ({"link": "0:3"}, "jammer_link.* 1:3 .* is empty"),
        ({"link": "2:*"}, "no receiver .* from transmitter 2"),
        ({"link": "*:0"}, "not of the form"),
        ({"link": "0:*", "jammer_link": "1:2"}, r"Write 1:\*"),
        ({"jammers": 2}, "one link"),
    ],
)
def test_bad_links_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        channels(npz(), **changes)


def test_the_size_is_limited(monkeypatch):
    monkeypatch.setattr(sionna, "MAX_NUMBERS", 100)
    with pytest.raises(InputError, match="limit is 100"):
        channels(npz())


@given(st.integers(0, 3000))
def test_a_damaged_file_is_read_or_refused(at):
    data = Path(npz()).read_bytes()
    path = Path(f"{at}.npz")
    path.write_bytes(data[:at] + b"\xff\x7f" + data[at + 2 :])
    with contextlib.suppress(InputError):
        sionna.read_sionna(path)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("rays.csv", b"gain,delay\n1,0\n"),
        ("rays.p2m", b"# Receiver Set: grid\n12\n"),
        ("rays.json", b'{"paths": []}'),
        ("rays.h5", b"\x89HDF\r\n\x1a\n\0\0"),
        ("rays.npz", None),
        ("rays", b""),
    ],
)
def test_a_file_of_an_unknown_kind_is_told_which_kinds_are_read(name, content):
    np.savez(name, h=np.eye(2)) if content is None else Path(name).write_bytes(content)
    with pytest.raises(InputError, match=r"unknown kind.*\.npz.*qdOutput\.json.*hil\.Paths"):
        channels(name)
