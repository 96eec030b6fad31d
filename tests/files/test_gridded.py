"""What the users of the one reader share."""

import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

from hpcda import InputError
from hpcda.geometry.grids import gaussian_grid
from hpcda.io.members import Choice, open_member
from hpcda.models.speedy.boundary_file import EMBEDDED, read_boundary


def test_a_boundary_file_may_run_southward_from_180_w_and_repeat_a_meridian(tmp_path):
    with xr.open_dataset(EMBEDDED) as data:
        turned = data.isel(lat=slice(None, None, -1), lon=[*range(48, 96), *range(49)])
        turned.assign_coords(lon=np.linspace(-180, 180, 97)).to_netcdf(tmp_path / "turned.nc")
    grid = gaussian_grid(96)
    np.testing.assert_equal(
        read_boundary(tmp_path / "turned.nc", grid), read_boundary(EMBEDDED, grid)
    )


@pytest.mark.parametrize(
    ("head", "message"),
    [(b"\x1f\x8b\x08\0\0", "Unpack it"), (b"HEADER\r\r\nGRIB\0\0", "cannot be read as GRIB")],
)
def test_a_member_in_another_format_is_told_what_it_is(tmp_path, head, message):
    (tmp_path / "member.nc").write_bytes(head)
    with pytest.raises(InputError, match=message):
        open_member(tmp_path / "member.nc", Choice(), None)


def test_the_readers_import_no_large_library():
    code = (
        "import sys, hpcda.io.members, hpcda.io.reanalysis, hpcda.models.speedy.boundary_file;"
        "print(*{'xarray', 'pandas', 'cfgrib', 'eccodes'} & sys.modules.keys())"
    )
    assert not subprocess.check_output([sys.executable, "-c", code]).strip()
