"""A correlation receiver: hil sweep --receiver examples/correlation.py:correlation"""

import numpy as np

import hil


def correlation(plan: hil.Plan, observation: hil.Observation) -> hil.Estimate:
    """Choose the cell whose gains, over all the probing beams, look most like the powers heard."""
    jammer_and_noise, everything = hil.project(plan, observation)
    heard = (everything - jammer_and_noise).ravel()
    g = hil.sensing_matrix(plan)  # [measurement, cell]
    lengths = np.maximum(np.linalg.norm(g, axis=0), 1e-12)  # A cell may never have been probed.
    power = np.maximum(heard @ g / lengths, 0).reshape(plan.grid_shape)
    return hil.Estimate(power, hil.strongest(power))
