"""Make stations.csv by thinning the METAR stations of Debian's weather-util-data."""

import argparse
import ast
import configparser
import gzip
from math import acos, cos, degrees, radians, sin
from pathlib import Path

EARTH_RADIUS = 6371.0  # km
NORTH = radians(25)  # radiosondes are launched far more densely north of about here
SPACING_NORTH, SPACING_ELSEWHERE = 350.0, 700.0  # km, from a new station to all those kept

Position = tuple[float, float]  # latitude and longitude, in radians


def read(source: Path) -> dict[str, Position]:
    """The stations whose position is known, by ICAO code."""
    listing = configparser.RawConfigParser()
    listing.read_string(gzip.decompress(source.read_bytes()).decode())
    positions = {
        code.upper(): ast.literal_eval(listing[code].get("location", "None"))
        for code in listing.sections()
    }
    return {code: position for code, position in positions.items() if position}


def distance(a: Position, b: Position) -> float:
    """Along the great circle, in km."""
    (lat_a, lon_a), (lat_b, lon_b) = a, b
    cosine = sin(lat_a) * sin(lat_b) + cos(lat_a) * cos(lat_b) * cos(lon_a - lon_b)
    return EARTH_RADIUS * acos(min(cosine, 1.0))


def thin(stations: dict[str, Position]) -> dict[str, Position]:
    """Go through the codes alphabetically, keeping a station that is far from all kept so far."""
    kept: dict[str, Position] = {}
    for code, here in sorted(stations.items()):
        spacing = SPACING_NORTH if here[0] > NORTH else SPACING_ELSEWHERE
        if all(distance(here, there) >= spacing for there in kept.values()):
            kept[code] = here
    return kept


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--source", type=Path, default="/usr/share/weather-util/stations.gz")
    parser.add_argument("--out", type=Path, default=Path(__file__).with_name("stations.csv"))
    arguments = parser.parse_args()
    rows = [
        f"{code},{degrees(lat):.2f},{degrees(lon):.2f}\n"
        for code, (lat, lon) in thin(read(arguments.source)).items()
    ]
    arguments.out.write_text("".join(["station,lat,lon\n", *rows]))


if __name__ == "__main__":
    main()
