import numpy as np
import pytest
from support import TIME, band_of, random_members

from hpcda import InputError
from hpcda.models.speedy import Speedy
from hpcda.observations.networks import station_network
from hpcda.observations.sources import SimulatedSource
from hpcda.operators import operator_for

ERRORS = {"u": 1, "v": 1, "T": 1, "q": 1e-4, "ps": 100}


@pytest.fixture(scope="module")
def layout():
    return Speedy().layout


@pytest.mark.parametrize(("name", "stations"), [("dense", 1056), ("sparse", 264)])
def test_regular_networks_have_miyoshis_numbers_of_stations(layout, name, stations):
    network = station_network(layout, name, ERRORS)
    assert len(network) == 29 * stations
    assert np.abs(network.position[:, 0]).max() < 80


def test_the_land_network_has_siberia_but_not_the_pacific(layout):
    lat, lon = station_network(layout, "land", ERRORS).position.T
    assert ((abs(lat - 60) < 5) & (abs(lon - 100) < 5)).any()
    assert not ((abs(lat) < 40) & (abs(lon - 205) < 20)).any()


def test_the_rawinsonde_network_has_ps_at_every_point_and_the_rest_at_stations(layout):
    network, stations = (station_network(layout, n, ERRORS) for n in ("rawinsonde", "realistic"))
    ps, soundings = network[network.variable == "ps"], network[network.variable != "ps"]
    np.testing.assert_array_equal(ps.position, layout.grid.positions)
    np.testing.assert_array_equal(soundings.position, stations.position[stations.variable != "ps"])
    assert (len(soundings), set(ps.error)) == (460 * 4 * 7, {100})
    shares = [station_network(layout, "rawinsonde", ERRORS, rank, 3) for rank in range(3)]
    assert sum(map(len, shares)) == len(network)
    assert len(station_network(layout, "rawinsonde", ERRORS | {"ps": np.inf})) == len(soundings)


def test_a_users_stations(layout, tmp_path):
    (path := tmp_path / "stations.csv").write_text("station,lat,lon\n007,10,-20\n002,-5,7.5\n")
    network = station_network(layout, str(path), ERRORS | {"q": np.inf}).in_canonical_order()
    assert network.station[::22].tolist() == ["002", "007"]
    assert network.position[::22].tolist() == [[-5, 7.5], [10, 340]]
    path.write_text("station,lat,lon\n007,10,-20\n002,95,7.5\n")
    with pytest.raises(InputError, match=r"stations.csv, line 3: lat"):
        station_network(layout, str(path), ERRORS)


def test_simulated_errors_have_their_stated_size_and_are_new_in_each_cycle(layout):
    source = SimulatedSource(layout, station_network(layout, "dense", ERRORS), seed=0)
    truth = random_members(layout, 1)
    one, two = (source.reports(band_of(layout), cycle, TIME, truth[0]) for cycle in (1, 2))
    table = one.observations
    exact = operator_for(layout, table)(truth)[0]
    first, second = ((reports.observations.value - exact) / table.error for reports in (one, two))
    for name in ERRORS:
        assert first[table.variable == name].std() == pytest.approx(1, abs=0.07)
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.02
