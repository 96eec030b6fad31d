"""Made-up member files, in the many ways in which models write them."""

import shutil
from dataclasses import dataclass, field

import netCDF4
import numpy as np
from support import HEADER

from hpcda.experiment.offline.job import analyse_files
from hpcda.io.members import Choice, open_member
from hpcda.io.runs import open_run
from hpcda.parallel.world import World

TIME = "2001-02-13T12:00:00Z"
STANDARD = {
    "ua": ("eastward_wind", "m s-1"),
    "ta": ("air_temperature", "K"),
    "hus": ("specific_humidity", "1"),
    "ps": ("surface_air_pressure", "Pa"),
}
A, B = np.array([2e4, 2.5e4, 1.2e4, 2e3]), np.array([0, 0.25, 0.63, 0.95])
PRESSURE, SIGMA = np.array([2e4, 5e4, 8.5e4, 1e5]), np.array([0.2, 0.5, 0.8, 0.97])


@dataclass
class Cf:
    """Fields are (member, level, lat, lon), top first and ascending, whatever the files' order."""

    lat: np.ndarray = field(default_factory=lambda: np.linspace(-90, 90, 7))
    lon: np.ndarray = field(default_factory=lambda: np.arange(0, 360, 30.0))
    levels: str = "pressure"
    size: int = 5

    def __post_init__(self):
        random, shape = np.random.default_rng(0), (self.size, 4, len(self.lat), len(self.lon))
        self.fields = {
            "ua": random.normal(5, 3, shape),
            "ta": random.normal(260, 2, shape),
            "hus": random.normal(0.01, 5e-4, shape),
            "ps": random.normal(1.01e5, 300, shape)[:, :1],
        }
        self.a, self.b = {
            "pressure": (PRESSURE, 0 * B),
            "sigma": (0 * A, SIGMA),
            "sigma with a top": (5000 * (1 - SIGMA), SIGMA),
        }.get(self.levels, (A, B))

    def write(self, folder, order="tzyx", flipped="", change=None, format="NETCDF3_CLASSIC"):
        folder.mkdir(parents=True, exist_ok=True)
        paths = [folder / f"member{k}.nc" for k in range(self.size)]
        for k, path in enumerate(paths):
            with netCDF4.Dataset(path, "w", format=format) as dataset:
                self._fill(dataset, k, order, flipped)
                if change:
                    change(dataset)
        return paths

    def read(self, paths, name, flipped=""):
        fields = []
        for path in paths:
            with netCDF4.Dataset(path) as dataset:
                axes = "".join(dataset[name].dimensions)
                values = np.ma.filled(dataset[name][:].astype(float), np.nan)
            values = np.flip(values, [axes.index(axis) for axis in flipped if axis in axes])
            fields.append(np.einsum(f"{axes}->{'zyx' if 'z' in axes else 'tyx'}", values))
        return np.array(fields)

    def _fill(self, dataset, k, order, flipped):
        def add(name, axes, values, **attributes):
            values = np.flip(values, [axes.index(axis) for axis in flipped if axis in axes])
            stored = "".join(axis for axis in order if axis in axes)
            dataset.createVariable(name, "f8", tuple(stored)).setncatts(attributes)
            dataset[name][...] = np.einsum(f"{axes}->{stored}", values)

        for axis, size in zip("tzyx", (1, 4, len(self.lat), len(self.lon)), strict=True):
            dataset.createDimension(axis, size)
        dataset.title = f"member {k}"
        add("t", "t", [12.0], units="hours since 2001-02-13")
        add("y", "y", self.lat, units="degrees_north")
        add("x", "x", self.lon, units="degrees_east")
        if self.levels == "pressure":
            add("z", "z", PRESSURE / 100, units="hPa")
        elif self.levels.startswith("sigma"):
            terms = "sigma: z ps: ps ptop: top"
            add("z", "z", SIGMA, standard_name="atmosphere_sigma_coordinate", formula_terms=terms)
            add("top", "", 50.0 * (self.levels != "sigma"), units="hPa")
        elif self.levels == "ap":
            add("z", "z", np.arange(4) + 1.0, formula_terms="ap: ap b: b ps: ps")
            add("ap", "z", A, units="Pa")
        else:  # as CESM writes them, with levels that look like pressures
            add("z", "z", A / 100 + 1000 * B, units="hPa", formula_terms="a: a b: b p0: p0 ps: ps")
            add("a", "z", A / 1e5)
            add("p0", "", 1e5, units="Pa")
        add("b", "z", B)
        add("orog", "yx", 0 * self.fields["ps"][0, 0], standard_name="surface_altitude", units="m")
        add("soil", "tyx", self.fields["ua"][k, :1] + 1, units="m")
        for name, (standard, units) in STANDARD.items():
            values, axes = self.fields[name][k], "tyx" if name == "ps" else "tzyx"
            add(
                name,
                axes,
                values if name == "ps" else values[None],
                standard_name=standard,
                units=units,
            )


def perturbed(source, folder, shifts):
    """Three WRF members."""
    paths = [shutil.copyfile(source, folder / f"wrfout_{k}") for k in range(3)]
    for path, factor in zip(paths, (-1, 0, 1), strict=True):
        with netCDF4.Dataset(path, "r+") as dataset:
            for name, shift in shifts.items():
                dataset[name][:] += factor * shift
    return paths


def fields(path, index=1):
    with netCDF4.Dataset(path) as dataset:
        return {n: v[index].data.astype(float) for n, v in dataset.variables.items() if v.ndim > 2}


def write_reports(path, rows, time=TIME):
    """Rows of (lat, lon, hPa, variable, value, error). Without a pressure, at sea level."""
    lines = (
        f"{time},sonde,{i},{lat},{lon},{p or ''},{'' if p else 0},{name},{value},{error}\n"
        for i, (lat, lon, p, name, value, error) in enumerate(rows)
    )
    path.write_text(HEADER + "".join(lines))
    return path


def analysed(paths, rows, out, time=TIME, world=None, **settings):
    """The new members' paths, and the departures in the order of the rows."""
    reports = write_reports(out.with_suffix(".csv"), rows, time)
    files = {"members.files": paths, "observations.files": reports}
    analyse_files(world or World(), None, files | settings, out)
    table = open_run(out).departures.to_dataframe()
    return [out / path.name for path in paths], table.iloc[table.station.astype(int).argsort()]


def contents(path):
    """Every variable's bytes and attributes, and the file's own."""
    with netCDF4.Dataset(path) as dataset:
        dataset.set_auto_maskandscale(False)
        return {"": (dataset.data_model, repr(vars(dataset)))} | {
            name: (v.dimensions, v.dtype, repr(vars(v)), np.asarray(v[...]).tobytes())
            for name, v in dataset.variables.items()
        }


def changed(before, after):
    old, new = contents(before), contents(after)
    assert list(old) == list(new)
    return {name for name in old if old[name] != new[name]}


def made(path, variables, **attributes):
    """A file of variables that are (dimensions in one string, values, attributes or units)."""
    with netCDF4.Dataset(path, "w") as dataset:
        dataset.setncatts(attributes)
        for name, (dimensions, values, *facts) in variables.items():
            values = np.asarray(values)
            for dimension, size in zip(dimensions.split(), values.shape, strict=True):
                if dimension not in dataset.dimensions:
                    dataset.createDimension(dimension, size)
            variable = dataset.createVariable(name, values.dtype, dimensions.split())
            variable[...] = values
            for fact in facts:
                variable.setncatts({"units": fact} if isinstance(fact, str) else fact)
    return path


def read(path, variables, own=None, /, **choice):
    """The member that a file of such variables is, and its fields of (level, column)."""
    member = open_member(made(path, variables, **own or {}), Choice(**choice), None)
    return member, {name: member.state[slots] for name, slots in member.layout.slots.items()}


def increments(member, **steps):
    """What the file's own variables gain if those of the state do so."""
    state, target = member.state.copy(), member.path.with_suffix(".new")
    for name, step in steps.items():
        state[member.layout.slots[name]] += step
    assert not member.write(target, state)
    with netCDF4.Dataset(member.path) as old, netCDF4.Dataset(target) as new:
        return {n: np.ma.filled(new[n][:] - old[n][:], 0) for n in changed(member.path, target)}
