"""The receivers, the link and users' own methods on planar arrays."""

import numpy as np
import pytest
from receiver_cases import KEY, STRONG, aligned

import hil
from hil.receiver.detect.jamming import detect_jamming
from hil.receiver.link.beams import candidates

#: Azimuth and elevation, between the cells.
DEPARTURE, ARRIVAL, JAMMER = (-37, 12), (21, -18), (-40, 22)
#: In degrees: a twentieth of a cell of four rows.
CLOSE = 1.4


def in_sight(role, rng):
    arrival = ARRIVAL if role == "bs" else JAMMER
    return hil.Paths(1, 0, DEPARTURE[0], arrival[0], DEPARTURE[1], arrival[1])


def trial(bs=(4, 8), ue=(4, 8), **settings):
    shapes = {"bs.antennas": bs, "jammer.antennas": bs, "ue.antennas": ue}
    settings = {"slots": 40, "channel": in_sight, "case": 2, **shapes, **settings}
    return next(hil.trials("planar", trials=1, **settings))


def test_robust_holds_under_a_jammer_that_defeats_the_papers_receiver():
    paper, robust = aligned(8, ["paper", "robust"], bench="planar", **STRONG)
    assert paper <= 2
    assert robust >= 7


@pytest.mark.parametrize("receiver", ["robust", "keyed"])
@pytest.mark.parametrize(("bs", "ue"), [((4, 8), (8, 4)), (16, (4, 4)), ((4, 4), (8, 1))])
def test_a_path_between_the_cells_is_found_on_each_axis(receiver, bs, ue):
    it = trial(bs, ue, key=KEY, **{"ue.pitch_m": (0.0019, 0.0023)})
    found = it.estimate(receiver)
    assert found.cell == it.true_cell
    # A line sees only cos(elevation) sin(azimuth), and a column only the elevation.
    departure = (-36.06, None) if bs == 16 else DEPARTURE
    arrival = (None, ARRIVAL[1]) if ue == (8, 1) else ARRIVAL
    for seen, true in zip(
        zip(found.fine_deg, found.fine_elevation_deg, strict=True),
        (departure, arrival),
        strict=True,
    ):
        assert seen == pytest.approx(true, abs=CLOSE)


def test_the_jammer_is_placed_on_both_axes():
    it = trial()
    found = detect_jamming(it.plan, it.observation)
    assert (found.aoa_deg, found.aoa_elevation_deg) == pytest.approx(JAMMER, abs=CLOSE)


def test_one_chain_nulls_a_jammer_that_differs_only_in_elevation():
    def above(role, rng):
        return hil.Paths(1, 0, 0, 0, 0, 0 if role == "bs" else 20)

    it = trial(channel=above, sjr_db=-10, data_slots=2, aimed_jammer=True, **{"ue.chains": 1})
    links = it.link("robust")
    assert links.nulling.figures.steering == "null"
    assert links.nulling.figures.rate > links.plain.figures.rate + 5


@pytest.mark.parametrize("angles", [{}, {"fine_deg": (-37, 21)}])
def test_the_link_takes_from_the_map_the_angles_that_an_estimate_leaves_out(angles):
    it = trial()
    estimate = hil.Estimate(it.truth_map, it.true_cell, **angles)
    grid, fine = candidates(it.plan, estimate, np.zeros((32, 32)), None, False)
    for role, beams, direction in (("bs", "tx", DEPARTURE), ("ue", "rx", ARRIVAL)):
        wanted = hil.towards(it.plan, role, *direction).conj()
        gains = [abs(np.atleast_2d(getattr(each, beams))[0] @ wanted) for each in (grid, fine)]
        assert gains[0] < 0.9 < 0.99 < gains[1]


def test_the_public_steering_vectors_and_angles_agree_with_the_channel():
    it = trial(ue=(2, 4))
    plan, channel = it.plan, it.channel("bs")[0, 0]
    a, b = hil.towards(plan, "bs", *DEPARTURE), hil.towards(plan, "ue", *ARRIVAL)
    assert abs(b.conj() @ channel @ a) == pytest.approx(np.linalg.norm(channel))
    cells = abs(hil.steering(plan.rx_shape).conj() @ channel @ hil.steering(plan.tx_shape).T) ** 2
    assert np.allclose(cells.T, it.truth_map)
    azimuth, elevation = hil.cell_angles(plan, "bs")
    assert (azimuth[29], elevation[29]) == pytest.approx((16.78, 30), abs=0.01)
    assert np.allclose(hil.towards(plan, "bs", azimuth, elevation)[29], hil.steering((4, 8))[29])
    assert np.allclose(hil.steering((4, 8), [0.125], 0.25), hil.steering((4, 8))[29])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda plan: hil.steering((4, 8, 2)), "rows, columns"),
        (lambda plan: hil.steering((4, 0)), "1 or more"),
        (lambda plan: hil.steering(32, 0.1, 0.2), "needs the antennas as"),
        (lambda plan: hil.towards(plan, "ue", [1, 2], [1, 2, 3]), "same shape"),
        (lambda plan: hil.cell_angles(plan, "jammer"), '"bs" or "ue"'),
    ],
)
def test_the_public_calls_name_a_bad_argument(call, message):
    with pytest.raises(hil.InputError, match=message):
        call(trial(slots=1).plan)


def test_a_users_elevations_are_kept_and_checked():
    def mine(elevations):
        return lambda plan, observation: hil.Estimate(
            np.ones(plan.grid_shape),
            (0, 0),
            paths=[hil.FittedPath(0, 0, 0, 1, 3, 4)],
            fine_elevation_deg=elevations,
        )

    it = trial(slots=1)
    found = it.estimate(mine((5, None)))
    assert (found.fine_elevation_deg, found.paths[0].aoa_elevation_deg) == ((5, None), 4)
    with pytest.raises(hil.UserCodeError, match="fine_elevation_deg"):
        it.estimate(mine((95, 0)))


def test_a_users_jammer_can_steer_its_plane():
    def pencil(slot):
        return hil.JammerSignal(beams=hil.steering(slot.array_shape)[13])

    beams = trial(slots=1, case=1, jammer=pencil).beams("jammer")
    assert np.allclose(beams, hil.steering((4, 8))[13], atol=1e-6)


def test_a_codebook_may_give_its_beams_by_row_and_column(tmp_path):
    beams = hil.steering((4, 8))[[3, 12, 30]]
    for number, shape in enumerate([(3, 32), (3, 4, 8), (1, 3, 4, 8)]):
        np.save(path := tmp_path / f"{number}.npy", beams.reshape(shape))
        assert np.allclose(trial(slots=1, probing=path).plan.tx_weights, beams, atol=1e-6)
    np.save(path := tmp_path / "turned.npy", beams.reshape(3, 8, 4))
    with pytest.raises(hil.InputError, match=r"\[row, column\] of \(4, 8\)"):
        trial(probing=path)


def test_adaptive_and_exhaustive_probing_use_the_planes_cells():
    it = trial(slots=12, probing="adaptive")
    for gains, cell in zip(hil.beam_gains(it.plan), it.true_cell, strict=True):
        assert cell in gains[-1].argmax(axis=1)
    tx, _ = hil.beam_gains(trial(slots=11, probing="exhaustive").plan)
    assert np.allclose(tx.max(axis=(0, 1)), 1)
