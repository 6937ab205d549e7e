"""A class with an argument: hil sweep --receiver examples/cautious.py:Cautious"""

from correlation import correlation

import hil


class Cautious:
    def __init__(self, margin: float = 20.0):
        self.margin = margin

    def __call__(self, plan: hil.Plan, observation: hil.Observation) -> hil.Estimate:
        power = correlation(plan, observation).power
        clear = power.max() > self.margin * power.mean()
        return hil.Estimate(power, hil.strongest(power) if clear else None)
