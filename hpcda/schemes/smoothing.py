"""The scalar Kalman filter that smooths a noisy estimate in time (Li et al. 2009a, §2)."""

from dataclasses import dataclass

ENOUGH = 20  # observations, for a raw estimate to get its full weight


@dataclass
class Smoothed:
    """g = v/(v + v°),  θ ← θ + g (θ° − θ),  v ← κ (1 − g) v"""

    value: float
    variance: float = 1.0

    def update(self, raw: float, observations: float, forgetting: float) -> None:
        """v° is 1, or more if the estimate rests on few observations."""
        gain = self.variance / (self.variance + max(1, ENOUGH / observations))
        self.value += gain * (raw - self.value)
        self.variance = min(1, forgetting * (1 - gain) * self.variance)
