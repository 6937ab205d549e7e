"""How often any receiver could be within 1 dB on the weak links of `coherent.py`.

python benchmarks/weak_bound.py [--scale 0.1] [--seed N]

This is the Bayes receiver, on the same channels and noise but with no jammer. It knows that there
are two paths, the laws that they are drawn from, and the noise power, and it always names a cell.
Metropolis-Hastings chains sample the posterior of the known symbols. The likelihood of the random
QPSK symbols then weights each sample. The chains begin at the truth, so mixing too slowly raises
the result.
"""

import numpy as np
from receiver_trials import Study, Trial, header, row, run_sections
from scipy.special import i0e

from hil.phy.exact import power

CHAINS, STEPS, KEPT = 6, 600, 40
#: The boxes of departure, arrival and delay from which a jump is drawn, by one path's likelihood.
BOXES = 96, 96, 4
#: That log likelihood counts up to this, so that a strong path leaves jumps for the other.
CAP = 12


class Posterior:
    """A path's place is three quantiles of its prior: departure, arrival and delay."""

    def __init__(self, trial: Trial, slot_phases: bool) -> None:
        self.plan, self.channel, self.slot_phases = trial.plan, trial.bench.channel, slot_phases
        self.variance = 10 ** (np.array(self.channel.path_powers_db) / 10)
        self.reach = 1 - np.exp(-self.channel.max_delay / self.channel.delay_slope)
        self.noise, s0 = trial.observation.noise_power, self.plan.frame.s0
        sent, values = self.plan.known_symbols, trial.observation.values
        #: [slot, beam, stream, tone], and with [symbol].
        self.mean = (values * sent[:, None].conj())[..., :s0].mean(axis=-1)
        self.random, self.weight = values[..., s0:], s0 / self.noise

    def factors(self, departure, arrival, delay) -> tuple[np.ndarray, ...]:
        """a [path, antenna], b [path, antenna] and the delay's phases [path, stream, tone]."""
        a, b = (
            it.centred((it.spacing * np.sin(np.pi * (x - 0.5)) + 0.5) * it.antennas).T
            for it, x in ((self.plan.tx_array, departure), (self.plan.rx_array, arrival))
        )
        samples, frame = -self.channel.delay_slope * np.log(1 - delay * self.reach), self.plan.frame
        return a, b, np.exp(-2j * np.pi / frame.fft_size * np.multiply.outer(samples, frame.bins))

    def probed(self, *place) -> tuple[np.ndarray, ...]:
        """`factors` through the beams: [path, slot, stream] and [path, slot, beam]."""
        (a, b, turns), plan = self.factors(*place), self.plan
        sent, heard = np.inner(a.conj(), plan.tx_weights), np.inner(b, plan.rx_beams.conj())
        return sent, heard / plan.chains**0.5, turns

    def patterns(self, place: np.ndarray) -> np.ndarray:
        sent, heard, turns = self.probed(*place.T)
        each = heard[..., None, None] * (sent[..., None] * turns[:, None])[:, :, None]
        return each.reshape(len(place), -1)

    def truth(self, trial: Trial) -> tuple[np.ndarray, np.ndarray]:
        link, paths = trial.scene.links["bs"], trial.scene.paths["bs"]
        angles = np.arcsin([paths.departure.real, paths.arrival.real]) / np.pi + 0.5
        place = np.array([*angles, -np.expm1(-link.delay / self.channel.delay_slope) / self.reach])
        a, b, _ = self.factors(*place)
        return place.T, link.gain * np.vecdot(link.departures, a) * np.vecdot(b, link.arrivals)

    def likelihood(self, model: np.ndarray) -> np.ndarray:
        """Its logarithm, for the known symbols."""
        slots = self.plan.slots
        match = np.vecdot(model.reshape(len(model), slots, -1), self.mean.reshape(slots, -1))
        match = 2 * self.weight * match
        each = log_i0(abs(match)) if self.slot_phases else match.real
        return each.sum(axis=1) - self.weight * np.vecdot(model, model).real

    def qpsk_likelihood(self, model: np.ndarray) -> float:
        model = model.reshape(self.mean.shape)
        match = (model[..., None].conj() * self.random).sum(axis=1) * 2**0.5 / self.noise
        energy = self.random.shape[-1] * power(model).sum() / self.noise
        return np.log(np.cosh(match.view(float))).sum() - energy

    def jumps(self) -> np.ndarray:
        """The probability of each box."""
        sent, heard, turns = self.probed(*((np.arange(n) + 0.5) / n for n in BOXES))
        match = np.einsum("gqb,dst,qbst->dqsg", heard.conj(), turns.conj(), self.mean)
        energy = self.weight * turns.shape[2] * power(sent).sum(2) @ power(heard).sum(2).T
        sent, match = sent.conj().swapaxes(0, 1).astype("F"), (self.weight * match).astype("F")
        if self.slot_phases:  # For a gain of 1/2, and with a quick bound on log I0.
            logs = np.array([np.sqrt(power(sent @ x) + 4).sum(axis=0) for x in match])
            logs -= 2 * len(sent) + energy / 4
        else:
            logs = power(np.einsum("qfs,dqsg->dfg", sent, match, optimize=True)) / (energy + 1)
            logs -= np.log1p(energy)
        chance = np.exp(np.clip(logs, -CAP, CAP)).transpose(1, 2, 0).astype(float)
        return 0.7 * chance / chance.sum() + 0.3 / chance.size


def log_i0(size: np.ndarray) -> np.ndarray:
    return np.log(i0e(size)) + size


def samples(it: Posterior, trial: Trial) -> tuple[np.ndarray, np.ndarray]:
    """Places [sample, path, 3] and gains [sample, path]."""
    rng, jumps, kept = np.random.default_rng(trial.bench.trial), it.jumps(), []
    boxes = rng.choice(jumps.size, (STEPS, CHAINS), p=jumps.ravel())
    place, gain = (np.repeat(x[:, None], CHAINS, axis=1) for x in it.truth(trial))
    patterns = np.array([it.patterns(x) for x in place])
    for step in range(STEPS):
        path, jump, variance = step % 2, step % 4 < 2, it.variance[step % 2]
        size = 10 ** rng.uniform(-1.5, 0, CHAINS)
        if jump:
            new = np.transpose(np.unravel_index(boxes[step], BOXES)) + rng.random((CHAINS, 3))
            new /= BOXES
        else:
            new = (place[path] + size[:, None] * rng.normal(size=(CHAINS, 3)) / BOXES) % 1
        both, other = np.array([it.patterns(new), patterns[path]]), patterns[1 - path]
        other, chance = gain[1 - path, :, None] * other, rng.normal(size=(CHAINS, 2)) @ [1, 1j]
        if it.slot_phases:  # A jump draws its gain from the prior.
            drawn = chance * (variance / 2) ** 0.5 if jump else gain[path] + chance * size / 4
            gains = np.array([drawn, gain[path]])
            logs = np.array([it.likelihood(x) for x in gains[..., None] * both + other])
            logs -= 0 if jump else power(gains) / variance
        else:  # The gain is Gaussian, and is integrated out.
            match = it.weight * np.vecdot(both, it.mean.ravel() - other)
            precision = it.weight * np.vecdot(both, both).real + 1 / variance
            gains = match / precision + chance / np.sqrt(2 * precision)
            logs = power(match) / precision - np.log(precision)
        if jump:
            logs -= np.log(jumps[*(np.array([new, place[path]]) * BOXES).astype(int).T].T)
        taken = rng.exponential(size=CHAINS) > logs[1] - logs[0]
        place[path, taken], patterns[path, taken] = new[taken], both[0, taken]
        gain[path] = np.where(taken, *gains)
        # The paths may also change their names.
        swap = rng.exponential(size=CHAINS) > np.diff(1 / it.variance) * -np.diff(power(gain).T).T
        for each in (place, gain, patterns):
            each[:, swap[0]] = each[::-1, swap[0]]
        if step >= STEPS / 3 and step % (2 * STEPS // 3 // KEPT) == 0:
            kept.append((place.swapaxes(0, 1).copy(), gain.T.copy()))
    return tuple(np.concatenate(each) for each in zip(*kept, strict=True))


def best_cell(trial: Trial, slot_phases: bool) -> tuple[int, int]:
    """The one likeliest to be within 1 dB."""
    it, plan = Posterior(trial, slot_phases), trial.plan
    logs, near = [], []
    for place, gain in zip(*samples(it, trial), strict=True):
        a, b, turns = it.factors(*place.T)
        departure, arrival = plan.tx_array.grid @ a.conj().T, b @ plan.rx_array.grid.conj().T
        cells = power(departure * (turns.reshape(2, 1, -1).T * gain) @ arrival).mean(axis=0)
        near.append(cells >= cells.max() / 10**0.1)
        logs.append(it.qpsk_likelihood(gain @ it.patterns(place)))
    chance = np.tensordot(np.exp(np.array(logs) - max(logs)), near, 1)
    return np.unravel_index(chance.argmax(), chance.shape)


def bound(study: Study) -> None:
    """With unknown phases, the random symbols are given without them, which can only help."""
    header(f"Within 1 dB, {study.count(500)} trials", "setting", "Bayes receiver")
    for name, (snr_db, slot_phases) in {
        "SNR 0 dB": (0, False),
        "SNR 10 dB": (10, False),
        "SNR 10 dB, an unknown phase in each slot": (10, True),
    }.items():
        trials = study.trials(500, {"snr_db": snr_db, "no_jammer": True})
        losses = [x.truth.loss_db(best_cell(x, slot_phases)) for x in trials]
        row(name, [np.mean(np.array(losses) <= 1)])


if __name__ == "__main__":
    run_sections(__doc__, (bound,), seed=2026)
