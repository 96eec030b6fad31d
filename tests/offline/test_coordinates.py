"""Where a file's values lie, and what they are."""

import numpy as np
import pyproj
import pytest
from member_files import analysed, increments, made, read

import hpcda
from hpcda import InputError
from hpcda.observations.quality import Flag

PLANE = {"lat": ("lat", [40.0, 41, 42]), "lon": ("lon", [0.0, 1, 2, 3])}
ONES, DEEP = np.ones((3, 3, 4)), "z lat lon"
HPA = {"z": ("z", [250.0, 500, 850], "hPa")}
AIR = PLANE | HPA | {"T": (DEEP, 250 * ONES, "K")}
AK, BK = np.array([5e3, 1.5e4, 9e3, 0]), np.array([0, 0.2, 0.6, 1])
SURFACE = {"ps": ("lat lon", 8e4 * ONES[0], "Pa")}
OVER_SEA, TRUE = (np.convolve(AK + BK * ps, [0.5, 0.5], "valid") for ps in (1e5, 8e4))
NOMINAL = {"z": ("z", OVER_SEA / 100, "mb", {"long_name": "ref full pressure level"})}


def named(standard):
    return {"standard_name": standard}


@pytest.mark.parametrize(
    ("more", "attributes"),
    [
        (NOMINAL, {"ak": AK, "bk": BK}),
        (NOMINAL | {"pk": ("half", AK, "Pa"), "bk": ("half", BK)}, {}),
        (NOMINAL | {"hyai": ("half", AK / 1e5), "hybi": ("half", BK)}, {}),
        (NOMINAL | {"pres": (DEEP, TRUE[:, None, None] * ONES, "Pa")}, {}),
        ({"z": ("z", [1.0, 2, 3])}, {"ak": AK, "bk": BK}),
        ({"pres": (DEEP, TRUE[::-1, None, None] * ONES / 100, "hPa"), "z": ("z", [7, 8, 9])}, {}),
        (
            {
                "z": ("z", OVER_SEA, "Pa", {"bounds": "e"}),
                "e": ("z two", np.ones((3, 2)), {"formula_terms": "ap: ae b: be ps: ps"}),
                "ae": ("z two", np.c_[AK[:-1], AK[1:]], "Pa"),
                "be": ("z two", np.c_[BK[:-1], BK[1:]]),
            },
            {},
        ),
    ],
)
def test_levels_lie_at_their_true_pressure(tmp_path, more, attributes):
    member, fields = read(tmp_path / "a.nc", AIR | SURFACE | more, attributes)
    np.testing.assert_allclose(member.layout.levels.pressure(fields)[:, 5], TRUE)


def test_a_nominal_pressure_is_refused_until_the_user_vouches_for_it(tmp_path):
    with pytest.raises(InputError, match=r"reference pressure.*z.standard_name=air_pressure"):
        read(tmp_path / "a.nc", AIR | NOMINAL)
    paths = [
        made(tmp_path / f"{k}.nc", AIR | NOMINAL | {"T": (DEEP, k * ONES + 250)}) for k in (0, 2)
    ]
    vouched = {"members.attributes.z.standard_name": "air_pressure"}
    table = analysed(paths, [(41, 1, 500, "T", 252, 1)], tmp_path / "out", **vouched)[1]
    assert table.analysis.item() == pytest.approx(251 + 2 / 3, abs=0.2)


def test_coefficients_left_over_from_an_interpolation_are_not_used(tmp_path):
    member, _ = read(tmp_path / "a.nc", AIR | SURFACE, {"ak": AK, "bk": BK})
    assert member.layout.levels.a.tolist() == [25000, 50000, 85000]


@pytest.mark.parametrize(
    ("values", "facts", "kind", "expected"),
    [
        ([500, 1500, 3000], ("cm", {"positive": "down"}), "depth", [5, 15, 30]),
        ([-30, -15, -5], ("m", {"positive": "up"}), "depth", [5, 15, 30]),
        ([1, 2, 3], ("km", named("altitude")), "height", [3000, 2000, 1000]),
    ],
)
def test_levels_in_meters(tmp_path, values, facts, kind, expected):
    tracer = {"z": ("z", values, *facts), "c": (DEEP, np.abs(values)[:, None, None] * ONES)}
    member, fields = read(tmp_path / "a.nc", PLANE | tracer, also=["c"])
    assert (member.layout.levels.kind, member.layout.levels.values.tolist()) == (kind, expected)
    assert np.ptp(fields["c"][:, 0] / expected) == 0


MAPS = {
    "rotated": (
        {
            "grid_mapping_name": "rotated_latitude_longitude",
            "grid_north_pole_latitude": 30.0,
            "grid_north_pole_longitude": -170.0,
            "north_pole_grid_longitude": 20.0,
        },
        0.5,
        "degrees",
    ),
    "polar": (
        {
            "grid_mapping_name": "polar_stereographic",
            "straight_vertical_longitude_from_pole": -45.0,
            "latitude_of_projection_origin": 90.0,
            "standard_parallel": 70.0,
            "earth_radius": 6.371e6,
        },
        5e4,
        "m",
    ),
}


def on_map(kind, way=1, explicit=False, standard=("x_wind", "y_wind")):
    """A wind of 10 m/s along x; and by PROJ, each point's place and the azimuth of x there."""
    facts, step, units = MAPS[kind]
    y, x = step * (np.arange(6) + 3.5), step * (np.arange(7) - 9.0)[::way]
    system = pyproj.CRS.from_cf(facts)
    inverse = pyproj.Transformer.from_crs(system, system.source_crs or system.geodetic_crs, True)
    (lon, lat), beside = (inverse.transform(*np.meshgrid(x + h * step, y)) for h in (0, 1e-4))
    azimuth = np.radians(pyproj.Geod(a=1, b=1).inv(lon, lat, *beside)[0])
    variables = HPA | {"y": ("y", y, units), "x": ("x", x, units)}
    if explicit:
        variables |= {"lat": ("x y", lat.T), "lon": ("x y", lon.T)}
    else:
        variables["map"] = "", 0, facts
    for name, speed, word in zip("uv", (10.0, 0.0), standard, strict=True):
        variables[name] = "x z y", np.full((7, 3, 6), speed), "m/s", named(word)
    return variables, lat, lon, azimuth


@pytest.mark.parametrize(
    ("kind", "way", "explicit"),
    [("rotated", 1, False), ("rotated", -1, True), ("polar", -1, False), ("polar", 1, True)],
)
def test_a_wind_along_a_map_is_turned_there_and_back(tmp_path, kind, way, explicit):
    variables, lat, lon, azimuth = on_map(kind, way, explicit)
    member, fields = read(tmp_path / "a.nc", variables)
    places = np.c_[lat.ravel(), lon.ravel() % 360]
    np.testing.assert_allclose(member.layout.grid.positions, places, atol=1e-7)
    wind = 10 * np.array([np.sin(azimuth), np.cos(azimuth)]).reshape(2, -1)
    np.testing.assert_allclose([fields["u"][0], fields["v"][0]], wind, atol=0.01)
    gained = increments(member, u=wind[0] / 10, v=wind[1] / 10)
    assert np.abs(gained["u"] - 1).max() < 1e-3 > np.abs(gained["v"]).max()


def test_a_wind_is_turned_only_if_the_file_says_so(tmp_path):
    earth = on_map("rotated", standard=("eastward_wind", "northward_wind"))[0]
    assert (read(tmp_path / "a.nc", earth)[1]["u"] == 10).all()
    with pytest.raises(InputError, match=r"members.attributes.u.standard_name=x_wind"):
        read(tmp_path / "a.nc", on_map("rotated", standard=("", ""))[0])


def test_staggered_variables_come_to_the_centers_and_go_back(tmp_path):
    faces, halves = np.arange(5) - 0.5, np.array([900.0, 700, 400, 100])
    staggered = {
        "slon": ("slon", faces, "degrees_east"),
        "u": ("z lat slon", faces + np.zeros((3, 3, 5)), "m/s"),
        "ilev": ("ilev", halves, "hPa"),
        "w": ("ilev lat lon", halves[:, None, None] * ONES[0]),
    }
    member, fields = read(tmp_path / "a.nc", AIR | staggered, also=["w"])
    assert fields["u"][0, :4].tolist() == [0, 1, 2, 3]
    assert fields["w"][:, 0].tolist() == [250, 550, 800]
    gained = increments(member, u=np.tile([0, 2.0, 0, 0], 3), w=np.array([[0], [0], [2.0]]))
    assert gained["u"][0, 0].tolist() == [0, 1, 1, 0, 0]
    assert gained["w"][:, 0, 0].tolist() == [0, 1, 0, 0]


def test_each_layer_of_the_soil_is_a_field_at_the_surface(tmp_path):
    soil = {
        "d": ("d", [0.3, 0.1], "m", named("depth")),
        "soil": ("lat d lon", ONES[:, :2] * [[7], [5]]),
    }
    member, fields = read(tmp_path / "a.nc", AIR | soil, also=["soil"])
    assert (fields["soil_1"] == 5).all() and not member.layout.variable("soil_2").on_levels
    assert increments(member, soil_2=1)["soil"][0, :, 0].tolist() == [1, 0]


def test_one_level_that_is_a_scalar(tmp_path):
    level = {"p": ("", 500.0, "hPa"), "T": ("lat lon", 250 * ONES[0], "K", {"coordinates": "p"})}
    assert read(tmp_path / "a.nc", PLANE | level)[0].layout.levels.a.tolist() == [5e4]


@pytest.mark.parametrize("dimension", ["", "h"])
def test_a_temperature_at_two_meters_is_no_upper_air_temperature(tmp_path, dimension):
    shape, facts = (1,) * len(dimension), named("air_temperature") | {"coordinates": "h"}
    screen = {
        "h": (dimension, np.full(shape, 2.0), "m", named("height")),
        "tas": (f"{dimension} lat lon", np.full((*shape, 3, 4), 280.0), "K", facts),
    }
    with pytest.raises(InputError, match=r"none of tas .* members.also"):
        read(tmp_path / "a.nc", PLANE | screen)
    member, _ = read(tmp_path / "a.nc", PLANE | screen, also=["tas"])
    assert [(v.name, v.on_levels) for v in member.layout.variables] == [("tas", False)]


def test_a_field_without_levels_is_not_compared_with_a_report_from_aloft():
    layout = hpcda.Layout(hpcda.gaussian_grid(8), [hpcda.Variable("T", "K")])
    reports = {"lat": [0, 0], "lon": [0, 0], "pressure_hPa": [500, np.nan], "variable": ["T"] * 2}
    reports |= {"value": [281, 282], "error": [1, 1]}
    members = 280 + np.arange(3.0)[:, None, None] + np.zeros(layout.shape)
    table = hpcda.analyse(members, reports, layout=layout).departures.to_dataframe()
    assert table.sort_values("value").qc.tolist() == [Flag.NOT_IN_MODEL, 0]


@pytest.mark.parametrize(
    "facts", [{"long_name": "Potential Temperature"}, named("air_potential_temperature")]
)
def test_potential_temperature_and_mixing_ratio_are_converted(tmp_path, facts):
    """MetPy is the other implementation."""
    from metpy import calc
    from metpy.units import units

    forms = {
        "T": (DEEP, 320 * ONES, "K", facts),
        "q": (DEEP, 20 * ONES, "g/kg", {"long_name": "Water vapor mixing ratio"}),
    }
    member, fields = read(tmp_path / "a.nc", AIR | forms)
    kelvin = calc.temperature_from_potential_temperature(500 * units.hPa, 320 * units.K).m
    assert fields["T"][1, 0] == pytest.approx(kelvin, abs=0.01)
    assert fields["q"][0, 0] == pytest.approx(20 / 1020)
    gained = increments(member, T=1, q=25 / 1025 - 20 / 1020)
    assert gained["T"][1, 0, 0] == pytest.approx(320 / kelvin, 1e-4)
    np.testing.assert_allclose(gained["q"], 5)


def test_a_virtual_temperature_follows_the_humidity(tmp_path):
    virtual = AIR | {"T": (DEEP, 300 * ONES, "K", {"long_name": "virtual temperature"})}
    with pytest.raises(InputError, match="gives the temperature only with q"):
        read(tmp_path / "a.nc", virtual)
    member, fields = read(tmp_path / "a.nc", virtual | {"q": (DEEP, 0.01 * ONES, "1")})
    np.testing.assert_allclose(fields["T"], 300 / 1.00608, 1e-5)
    np.testing.assert_allclose(increments(member, q=-0.01)["T"], 300 / 1.00608 - 300, 1e-3)


@pytest.mark.parametrize(
    ("key", "words"),
    [("q", "relative humidity"), ("q", "cloud water mixing ratio"), ("T", "dew point temperature")],
)
def test_one_measure_is_never_taken_for_another(tmp_path, key, words):
    other = (
        AIR | SURFACE | {key: (DEEP, ONES * (0.01 if key == "q" else 250), {"long_name": words})}
    )
    assert key not in read(tmp_path / "a.nc", other)[1]
    with pytest.raises(InputError, match=f"cannot serve as .* calls it '{words}'"):
        read(tmp_path / "a.nc", other, variables={key: key})


@pytest.mark.parametrize(
    ("facts", "bounds"),
    [
        (named("surface_snow_thickness"), (0, np.inf)),
        (named("sea_ice_area_fraction") | {"units": "%"}, (0, 100)),
        ({"long_name": "Total cloud cover", "units": "(0 - 1)"}, (0, 1)),
        (named("mole_fraction_of_ozone_in_air") | {"units": "1e-9"}, (0, np.inf)),
        (named("tendency_of_surface_snow_amount"), (-np.inf, np.inf)),
        ({"long_name": "temperature at 1 m depth"}, (-np.inf, np.inf)),
    ],
)
def test_amounts_and_fractions_have_bounds(tmp_path, facts, bounds):
    member, _ = read(tmp_path / "a.nc", AIR | {"c": ("lat lon", ONES[0] / 2, facts)}, also=["c"])
    assert member.layout.variable("c").limits == bounds


def test_a_humidity_that_may_be_either_is_refused(tmp_path):
    with pytest.raises(InputError, match="specific humidity or a mixing ratio"):
        read(tmp_path / "a.nc", AIR | {"qv": (DEEP, 0.01 * ONES, "kg/kg")})


def test_a_rotated_pole_that_no_variable_names_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"members.attributes.T.grid_mapping"):
        read(tmp_path / "a.nc", AIR | {"map": ("", 0, MAPS["rotated"][0])})
