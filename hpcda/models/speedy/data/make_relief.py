"""Build relief.nc, the stand-in's orography: ETOPO5 averaged over boxes of 1.5 degrees."""

import argparse
from pathlib import Path

import netCDF4
import numpy as np

BOX = 18  # points of 5 minutes, each way


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--source", type=Path, default=Path("/usr/share/ferret-vis/data"))
    parser.add_argument("--out", type=Path, default=Path(__file__).with_name("relief.nc"))
    arguments = parser.parse_args()
    with netCDF4.Dataset(arguments.source / "etopo5.cdf") as source:
        lat, lon = (np.asarray(source[axis][:]) for axis in source["ROSE"].dimensions)
        height = np.maximum(0, np.asarray(source["ROSE"][:-1], float))
    with netCDF4.Dataset(arguments.out, "w") as out:
        out.source = "ETOPO5 (NOAA National Geophysical Data Center, 1988); see README.md"
        for name, axis in (("lat", lat[:-1]), ("lon", lon)):
            out.createDimension(name, len(axis) // BOX)
            out.createVariable(name, "f8", (name,))[:] = axis.reshape(-1, BOX).mean(axis=1)
        boxes = height.reshape(len(height) // BOX, BOX, -1, BOX).mean(axis=(1, 3))
        orography = out.createVariable("orography", "i2", ("lat", "lon"), compression="zlib")
        orography.units, orography[:] = "m", np.rint(boxes)


if __name__ == "__main__":
    main()
