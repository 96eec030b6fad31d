"""Energies that join wind, temperature and pressure. A weight turns a square into m²/s²."""

from collections.abc import Iterable, Mapping
from typing import Any

from hpcda.physics import GAS_CONSTANT

# Miyoshi (2005), equation 3.15: c_p/T_r and R_d T_r/p₀².
ENERGY = {"u": 1.0, "v": 1.0, "T": 1005.7 / 270, "ps": GAS_CONSTANT * 270 / 1e5**2}
LATENT = {"q": 2.501e6**2 / (1005.7 * 270)}  # L²/(c_p T_r), for whoever asks for humidity


def energy_weights(present: Iterable[Any], chosen: Iterable[str] = ()) -> dict[str, float]:
    """By default of u, v, T and ps. A model that has none of them counts each variable as 1."""
    names = list(map(str, present))
    chosen = list(chosen) or [name for name in ENERGY if name in names] or names
    return {name: (ENERGY | LATENT).get(name, 1.0) for name in chosen}


def dte_weights(reference_temperature: float = 270) -> dict[str, float]:
    """Of the difference total energy, with the c_p of Meng (2007)."""
    return {"u": 1.0, "v": 1.0, "T": 1004.7 / reference_temperature}


def total_energy(squares: Any, weights: Mapping[str, float]) -> Any:
    """½ Σ w x², where `squares[name]` is a number, a field or a series of x²."""
    return sum(weight * squares[name] for name, weight in weights.items()) / 2
