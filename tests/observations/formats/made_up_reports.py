"""Weather reports in WRF's, Wyoming's and MADIS's formats, and DART's in binary. All made up."""

import struct

import numpy as np

GAP = -888888


def little_r(kind, levels, elevation=100, own=None, flags="FFF", name="Somewhere"):
    """A report. `levels` and `own` map a field's number to its value, or to (value, flags)."""

    def pairs(fields, count):
        entries = (np.append(fields.get(i, GAP), 0) for i in range(count))
        return "".join(f"{entry[0]:13.5f}{int(entry[1]):7d}" for entry in entries) + "\n"

    header = f"{45.5:20.5f}{-120.25:20.5f}{'01234':40}{name:40}{kind:40}{'':40}{elevation:20.5f}"
    header += f"{0:10d}" * 5 + "".join(f"{flag:>10}" for flag in flags) + f"{GAP:10d}" * 2
    header += f"{'20010213113000':>20}" + pairs(own or {}, 14)
    records = (pairs(level, 10) for level in [*levels, {0: -777777, 1: -777777}])
    return header + "".join(records) + f"{1:7d}{0:7d}{0:7d}\n"


# 8 values: ps, T and dew point; T and a wind; a wind
SOUNDING = little_r(
    "FM-35 TEMP",
    [
        {0: 100000, 1: 100, 2: 293.15, 3: 283.15},
        {0: 50000, 1: 5500, 2: 250, 4: 10, 5: 270},
        {1: 8000, 6: 3, 7: -4},
    ],
)
LITTLE_R = SOUNDING + little_r("FM-12 SYNOP", [{0: 99000, 2: 280}], own={0: 100200, 5: 0.5})


def obs_gts(*reports):
    """Each is a kind, its own fields, and levels. A field is (value, QC, error) by its number."""

    def triples(fields, count):
        return ["{:12.3f}{:4d}{:7.2f}".format(*fields.get(i, (GAP, -88, 1))) for i in range(count)]

    text = (
        "TOTAL =     99, MISS. =-888888.,\n"
        "INFO_FMT = (A12,1X,A19,1X,A40,1X,I6,3(F12.3,11X),6X,A40)\n"
        "SRFC_FMT = (F12.3,I4,F7.2,F12.3,I4,F7.3)\n"
        "EACH_FMT = (3(F12.3,I4,F7.2),11X,3(F12.3,I4,F7.2),11X,1(F12.3,I4,F7.2))\n"
        "#------#\n"
    )
    for kind, own, levels in reports:
        place = "".join(f"{x:12.3f}{'':11}" for x in (45.5, -120.25, 100))
        text += f"{kind:12} 2001-02-13_11:30:00 {'Somewhere':40} {len(levels):6}{place}{'':6}A1\n"
        text += "".join(triples(own, 2)) + "\n"
        for level in levels:
            cells = triples(level, 7)
            text += (" " * 11).join("".join(cells[i : i + 3]) for i in (0, 3, 6)) + "\n"
    return text


OBS_GTS = obs_gts(
    ("FM-12 SYNOP", {}, [{0: (99000, 0, 80), 3: (100, 0, 5), 4: (280, 0, 2)}]),
    ("FM-32 PILOT", {}, [{0: (70000, -5, 1), 1: (10, 0, 1.5), 2: (180, 0, 5), 3: (3000, 0, 5)}]),
    ("FM-35 TEMP", {}, [{0: (50000, 0, 1), 4: (250, -10, 1)}, {0: (40000, 0, 1), 4: (240, 1, 1)}]),
    ("FM-111 GPSPW", {1: (2.5, 0, 0.2)}, []),
)

WYOMING = """<HTML>
<H2>01234 ABC Somewhere Observations at 12Z 13 Feb 1948</H2>
<PRE>
--------------------------------------------------------
   PRES   HGHT   TEMP   DWPT   RELH   MIXR   DRCT   SKNT
    hPa     m      C      C      %    g/kg    deg   knot
--------------------------------------------------------
 1000.0     20
  990.0    100   20.0   10.0     53   7.84    270     36
  500.0   5500  -23.0                         180     18
</PRE><H3>Station information and sounding indices</H3><PRE>
                           Observation time: 480213/1200
                           Station latitude: 45.50
                          Station longitude: -120.25
                          Station elevation: 100.0
</PRE>
"""
WYOMING_CSV = """\
time,longitude,latitude,pressure_hPa,geopotential height_m,temperature_C,dew point temperature_C,\
mixing ratio_g/kg,wind direction_degree,wind speed_m/s
2001-02-13 11:02:00,-120.2500,45.5000, 990.0,  100, 20.0, 10.0, 7.84,270, 5.5
2001-02-13 11:22:00,-120.2000,45.5100, 500.0, 5500,-23.0,     ,     ,   ,
"""


def madis(**variables):
    """Each variable is its unit and its values, or bytes with a letter for each value."""
    import netCDF4

    def add(name, values, kind):
        sizes = [f"n{size}" for size in values.shape[1:]]
        for size in set(sizes) - set(file.dimensions):
            file.createDimension(size, int(size[1:]))
        fill = 99999 if kind == "f4" else None
        variable = file.createVariable(name, kind, ("recNum", *sizes), fill_value=fill)
        variable[:] = values
        return variable

    file = netCDF4.Dataset("made up", "w", format="NETCDF3_CLASSIC", memory=1)
    file.createDimension("recNum", None)
    for name, entry in variables.items():
        if isinstance(entry, bytes):
            letters = np.frombuffer(entry, "S1")
            add(name, letters if name.endswith("DD") else letters[None], "S1")
        else:
            variable = add(name, np.array(entry[1], float), "f8" if "since" in entry[0] else "f4")
            variable.units = entry[0]
            variable.valid_range = np.float32([0, 1])
    return bytes(file.close())


def binary_dart(rows, order="<", real="d"):
    """A row is a value, a place, a type's number, and any records that the type adds."""

    def record(layout, *values):
        body = struct.pack(order + layout, *values)
        return (marker := struct.pack(f"{order}i", len(body))) + body + marker

    content = record("12s", b"obs_sequence") + record("20s", b"obs_type_definitions")
    content += record("i", 2) + record("i31s", 7, b"RADIOSONDE_TEMPERATURE".ljust(31))
    content += record("i31s", 2, b"GPSRO_REFRACTIVITY".ljust(31))
    content += record("4i", 1, 1, len(rows), 99)
    content += record("64s", b"observation".ljust(64)) + record("64s", b"Data QC".ljust(64))
    content += record("2i", 1, len(rows))
    for value, place, kind, *added in rows:
        content += record(real, value) + record(real, 1) + record("3i", -1, -1, -1)
        content += record(real if len(place) == 1 else f"3{real}i", *place) + record("i", kind)
        content += b"".join(record(f"{len(body)}s", body) for body in added)
        content += record("2i", 43200, 145731) + record(real, 2.25)
    return content


BINARY_ROWS = [
    (250.15, (1.0, 0.5, 50000, 2), 7),
    (150.5, (1.0, 0.5, 6000, 3), 2, bytes(4), bytes(48) + b"GPSREF"),
    (99.0, (1.0, 0.5, 6000, 3), 2, bytes(4), bytes(48) + b"GPSEXC"),
    (260.0, (1.0, 0.5, 3000, 3), 7),
]
