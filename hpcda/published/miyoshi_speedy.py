"""3DVAR, the serial EnSRF and the LEKF on a perfect SPEEDY. The network is sparse unless stated."""

from hpcda.published.experiment import Case, Experiment
from hpcda.published.shared_settings import IN_GRID_POINTS, Settings, constant, square_patch


def ensemble(name: str, size: int, network: str = "sparse") -> Settings:
    ps = "lowest" if name == "ensrf" else "everywhere"
    chosen = {"filter.name": name, "ensemble.size": size, "observations.network": network}
    return IN_GRID_POINTS | constant(1.04) | chosen | {"localization.surface_pressure": ps}


def ensrf(size: int, length: float, network: str = "sparse") -> Settings:
    return ensemble("ensrf", size, network) | {"localization.horizontal": length}


def var3d(network: str, scale: float) -> Settings:
    return {"filter.name": "3dvar", "filter.scale": scale, "observations.network": network}


EXPERIMENT = Experiment(
    title="Three filters on a perfect SPEEDY",
    source="Miyoshi (2005), chapter 3",
    preset="speedy",
    settings={"cycles": 236},
    scored=112,
    cases=[
        Case("3DVAR dense", var3d("dense", 1.0), {"rmse": 3.58}),
        Case("3DVAR", var3d("sparse", 2.0), {"rmse": 31.14}),
        Case("3DVAR realistic", var3d("realistic", 2.0), {"rmse": 45.6}),
        Case("EnSRF K10 L1", ensrf(10, 1.0), {"rmse": 11.74}),
        Case("EnSRF K10 L3", ensrf(10, 3.0), {"rmse": 40.17}),
        Case("EnSRF K20 L2", ensrf(20, 2.0), {"rmse": 10.69}),
        Case("EnSRF K30 L1", ensrf(30, 1.0), {"rmse": 15.07}),
        Case("EnSRF K30 L3", ensrf(30, 3.0), {"rmse": 4.99}),
        Case("EnSRF K30 L3 realistic", ensrf(30, 3.0, "realistic"), {"rmse": 11.6}),
        Case("LEKF K10 l2", ensemble("lekf", 10) | square_patch(2), {"rmse": 75.88}),
        Case("LEKF K20 l3", ensemble("lekf", 20) | square_patch(3), {"rmse": 16.85}),
        Case("LEKF K30 l4", ensemble("lekf", 30) | square_patch(4), {"rmse": 8.44}),
    ],
    orderings=[
        ("EnSRF K30 L3", "EnSRF K20 L2", "EnSRF K10 L1", "3DVAR"),
        ("LEKF K30 l4", "LEKF K20 l3", "3DVAR"),
        ("LEKF K20 l3", "LEKF K10 l2"),
        ("EnSRF K10 L1", "EnSRF K10 L3"),
        ("EnSRF K30 L3", "EnSRF K30 L1"),
        ("3DVAR dense", "3DVAR", "3DVAR realistic"),
        ("EnSRF K30 L3", "EnSRF K30 L3 realistic", "3DVAR realistic"),
    ],
    tolerance=None,
    notes=[
        "Our errors are weighted by area, and our realistic network is not his, so only the "
        "orderings are judged."
    ],
)
