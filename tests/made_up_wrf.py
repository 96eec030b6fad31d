"""Small WRF files with a hydrostatic atmosphere over hills, and WRF's equations written plainly."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import netCDF4
import numpy as np

START = datetime(2001, 2, 13, 12)
ZNW = np.array([1, 0.97, 0.88, 0.7, 0.5, 0.3, 0.12, 0])
TOP, R, RV = 5000.0, 287.0, 461.6
PLANE = ("south_north", "west_east")
AIR, FACES, SOIL = (
    ("bottom_top", *PLANE),
    ("bottom_top_stag", *PLANE),
    ("soil_layers_stag", *PLANE),
)
TWO_LEVELS = ("U", "V", "W", "PH", "THM", "MU")
STARTS, ENDS = (f"md___{n}bdytimee_x_t_d_o_m_a_i_n_m_e_t_a_data_" for n in ("this", "next"))


@dataclass(frozen=True)
class Wrf:
    shape: tuple = (16, 18)
    step: float = 60.0  # km
    origin: tuple = (0.0, 0.0)  # y and x of the south-western corner, in km
    nesting: tuple = (1, 0, 1, 1, 1)  # the number, the parent's, j and i of the start, the ratio
    hypsometric: int = 2
    moist: int = 1
    version: int = 4  # 3 has neither THM nor hybrid levels
    restart: bool = False
    ideal: bool = False
    time: datetime = START

    def nest(self, number=2, start=(4, 5), cells=(9, 10), ratio=3):
        origin = tuple(o + (s - 1) * self.step for o, s in zip(self.origin, start, strict=True))
        nesting, shape = (number, self.nesting[0], *start, ratio), tuple(ratio * n for n in cells)
        return replace(self, shape=shape, step=self.step / ratio, origin=origin, nesting=nesting)

    def place(self, y, x):
        """Latitude and longitude, from km."""
        return (y / 111.19493, x / 111.19493) if self.ideal else (35 + y / 111, -100 + x / 85)

    def attributes(self):
        names = "GRID_ID", "PARENT_ID", "J_PARENT_START", "I_PARENT_START", "PARENT_GRID_RATIO"
        return dict(zip(names, self.nesting, strict=True)) | {
            "DX": 1e3 * self.step,
            "DY": 1e3 * self.step,
            "MAP_PROJ": int(not self.ideal),
            "HYPSOMETRIC_OPT": self.hypsometric,
            "USE_THETA_M": self.moist * (self.version == 4),
            **({"HYBRID_OPT": 2} if self.version == 4 else {}),
        }

    def write(self, path, shift=0.0):
        """A `shift` of 1 is 1 K in θ, 1 m/s, 100 Pa of dry air and 5 % of the water, everywhere."""
        rows, places = self.shape
        y, x = np.reshape(self.origin, (2, 1, 1)) + self.step * (np.indices(self.shape) + 0.5)
        hills, eta = np.sin(x / 200) * np.cos(y / 300), (ZNW[1:] + ZNW[:-1])[:, None, None] / 2
        lat, lon = (0 * x, 0 * x) if self.ideal else self.place(y, x)
        f = {"HGT": 600 + 500 * hills, "XLAT": lat, "XLONG": lon, "ZNW": ZNW, "P_TOP": TOP}
        if self.version == 4:
            f |= _hybrid()
        f["MUB"] = 1e5 * np.exp(-f["HGT"] / 8000) - TOP
        f["MU"] = 300 * np.cos(x / 400) + 100 * shift
        f["QVAPOR"] = 0.012 * eta**3 * (1 + 0.2 * hills) * (1 + 0.05 * shift)
        f["T"] = -10 + 130 * (1 - eta) ** 2 + 2 * hills + shift
        theta_m = (f["T"] + 300) * (1 + RV / R * f["QVAPOR"])
        f["PB"] = _line(f, "C3H", "C4H", f["MUB"]) + TOP
        pressure = hydrostatic(f) + 40 * hills * eta  # a forecast's own misfit
        f["P"], f["PSFC"] = pressure - f["PB"], column_weight(f) * (not self.ideal)
        volume = R * theta_m / 1e5 * (pressure / 1e5) ** (-1 / 1.4)
        height = 9.81 * f["HGT"] + np.cumsum([0 * x, *(volume * load(f, self.hypsometric))], axis=0)
        f["PHB"] = np.round(height, -3)
        f["PH"], f["W"] = height - f["PHB"], 0 * height
        if self.version == 4:
            f["THM"] = theta_m - 300 if self.moist else f["T"]
        f["QCLOUD"], f["AL"] = 1e-4 * eta * (1 + 0.05 * shift) + 0 * x, volume - 1
        f["SMOIS"] = np.array([0.2, 0.3])[:, None, None] * (1 + 0.05 * shift) + 0 * x
        f["SH2O"], f["TSLB"] = 0.75 * f["SMOIS"], 280 + shift + 0 * f["SMOIS"]
        sizes = {1: ("bottom_top",), 2: PLANE, 3: AIR, 0: ()}
        fields = {name: (sizes[np.ndim(values)], values) for name, values in f.items()}
        fields |= {name: (FACES, f[name]) for name in ("PH", "PHB", "W")}
        fields |= {name: (SOIL, f[name]) for name in ("SMOIS", "SH2O", "TSLB")}
        fields |= {n: (FACES[:1], f[n]) for n in f if n == "ZNW" or (n[0] == "C" and n[-1] == "F")}
        for name, scale, plane, shape in (
            ("U", "MAPFAC_UY", ("south_north", "west_east_stag"), (rows, places + 1)),
            ("V", "MAPFAC_VX", ("south_north_stag", "west_east"), (rows + 1, places)),
        ):
            waves = np.sin(np.indices(shape).sum(axis=0) / 5)
            fields[name] = ("bottom_top", *plane), 20 * (1 - eta) + waves + shift
            fields[scale] = plane, 1 + 0.05 * waves
        if self.restart:
            fields["ALT"] = AIR, volume
            for name in (*TWO_LEVELS[:4], "THM" if self.version == 4 else "T", "MU"):
                dimensions, values = fields[f"{name}_2"] = fields.pop(name)
                fields[f"{name}_1"] = dimensions, values - 0.5
        fields = {name: (axes, np.asarray(values)[None]) for name, (axes, values) in fields.items()}
        return _save(path, fields, self.attributes(), {"Times": [self.time]})

    def boundaries(self, path, hours=6, records=3):
        """They start from the state with no shift, and gain a shift of 1 in each interval."""
        times = [self.time + timedelta(hours=hours * n) for n in range(records + 1)]
        states = [coupled(read(self.write(path, n))) for n in range(records + 1)]
        fields = {}
        for name in states[0]:
            values = np.array([state[name] for state in states]) * (name[:2] != "QC")
            axes = ("bdy_width", *(f"n{size}" for size in values.shape[2:]))
            fields[name] = axes, values[:-1]
            fields[name.replace("_B", "_BT")] = axes, np.diff(values, axis=0) / (3600 * hours)
        texts = {"Times": times[:-1], STARTS: times[:-1], ENDS: times[1:]}
        return _save(path, fields, self.attributes(), texts)


def read(path):
    """The first time of a state file, with a restart's second time level under the plain name."""
    with netCDF4.Dataset(path) as file:
        numbers = {n: v for n, v in file.variables.items() if v.dtype.kind == "f"}
        return vars(file) | {
            n.removesuffix("_2"): np.array(v[0], float) for n, v in numbers.items()
        }


def hydrostatic(f):
    """The pressure on the layers, summed down from the top."""
    mass, vapor, eta = f["MU"] + f["MUB"], f["QVAPOR"], [*(ZNW[1:] + ZNW[:-1]) / 2, 0]
    extra, pressure = 0, _line(f, "C3H", "C4H", f["MUB"]) + TOP
    whole, base = (_line(f, "C1F", "C2F", values) for values in (mass, f["MUB"]))
    for k in reversed(range(len(vapor))):
        water = vapor[k : k + 2].mean(axis=0)
        extra = extra + (eta[k] - eta[k + 1]) * ((1 + water) * whole[k + 1] - base[k + 1])
        pressure[k] += extra
    return pressure


def column_weight(f):
    layers = (1 + f["QVAPOR"]) * _line(f, "C1H", "C2H", f["MU"] + f["MUB"])
    return TOP - np.tensordot(np.diff(ZNW), layers, 1)


def load(f, hypsometric):
    mass = f["MU"] + f["MUB"]
    if hypsometric == 1:
        return -np.diff(ZNW)[:, None, None] * _line(f, "C1H", "C2H", mass)
    faces = _line(f, "C3F", "C4F", mass) + TOP
    return (_line(f, "C3H", "C4H", mass) + TOP) * -np.diff(np.log(faces), axis=0)


def volume(f):
    return np.diff(f["PH"] + f["PHB"], axis=0) / load(f, f["HYPSOMETRIC_OPT"])


def diagnosed(f):
    """The pressure that WRF finds at its start."""
    theta = f.get("THM", f.get("T")) + 300
    theta = theta if f["USE_THETA_M"] else theta * (1 + RV / R * f["QVAPOR"])
    return 1e5 * (R * theta / (1e5 * volume(f))) ** 1.4


def coupled(f):
    """The five outermost rows of each variable, as a boundary file has them."""
    mass = f["MU"] + f["MUB"]
    at_u = np.c_[mass[:, :1], (mass[:, 1:] + mass[:, :-1]) / 2, mass[:, -1:]]
    at_v = np.r_[mass[:1], (mass[1:] + mass[:-1]) / 2, mass[-1:]]
    fields = {
        "U": f["U"] * _line(f, "C1H", "C2H", at_u) / f["MAPFAC_UY"],
        "V": f["V"] * _line(f, "C1H", "C2H", at_v) / f["MAPFAC_VX"],
        "T": f.get("THM", f.get("T")) * _line(f, "C1H", "C2H", mass),
        "PH": f["PH"] * _line(f, "C1F", "C2F", mass),
        "MU": f["MU"],
    } | {name: f[name] * _line(f, "C1H", "C2H", mass) for name in ("QVAPOR", "QCLOUD")}
    return {
        f"{name}_B{side}": np.array([take(values, n) for n in range(5)])
        for name, values in fields.items()
        for side, take in {
            "XS": lambda a, n: a[..., n],
            "XE": lambda a, n: a[..., -1 - n],
            "YS": lambda a, n: a[..., n, :],
            "YE": lambda a, n: a[..., -1 - n, :],
        }.items()
    }


def driving(path, time, ending=False):
    """A boundary file's values at a time, in the interval that holds it or that is `ending`."""
    with netCDF4.Dataset(path) as file:
        starts, ends = (
            [datetime.strptime(row.tobytes().decode(), "%Y-%m-%d_%H:%M:%S") for row in file[n][:]]
            for n in (STARTS, ENDS)
        )
        held = [start <= time < end for start, end in zip(starts, ends, strict=True)]
        record = ends.index(time) if ending else held.index(True)
        seconds = (time - starts[record]).total_seconds()
        return {
            name: np.array(file[name][record], float)
            + seconds * np.array(file[name.replace("_B", "_BT")][record], float)
            for name in file.variables
            if name[-4:-2] == "_B"
        }


def _hybrid():
    c3f = np.clip((ZNW - 0.2) / 0.8, 0, 1) ** 1.2
    eta, c3h = ((values[1:] + values[:-1]) / 2 for values in (ZNW, c3f))
    c1h, c1f = np.diff(c3f) / np.diff(ZNW), np.r_[1, np.diff(c3h) / np.diff(eta), 0]
    made = {}
    for kind, level, c1, c3 in (("F", ZNW, c1f, c3f), ("H", eta, c1h, c3h)):
        values = c1, (1 - c1) * (1e5 - TOP), c3, (level - c3) * (1e5 - TOP)
        made |= {f"C{number}{kind}": c for number, c in enumerate(values, 1)}
    return made


def _line(f, slope, offset, mass):
    eta = ZNW if slope[-1] == "F" else (ZNW[1:] + ZNW[:-1]) / 2
    plain = eta if slope[1] == "3" else 1 + 0 * eta
    return f.get(slope, plain)[:, None, None] * mass + f.get(offset, 0 * eta)[:, None, None]


def _save(path, fields, attributes, times):
    path.parent.mkdir(parents=True, exist_ok=True)
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as file:
        file.setncatts(attributes)
        file.createDimension("Time", len(times["Times"]))
        file.createDimension("DateStrLen", 19)
        for name, values in times.items():
            texts = [list(f"{time:%Y-%m-%d_%H:%M:%S}") for time in values]
            file.createVariable(name, "S1", ("Time", "DateStrLen"))[:] = np.array(texts, "S1")
        for name, (axes, values) in fields.items():
            for axis, size in zip(axes, values.shape[1:], strict=True):
                if axis not in file.dimensions:
                    file.createDimension(axis, size)
            file.createVariable(name, "f4", ("Time", *axes))[:] = values
    return path
