"""Small files of each format, written from the formats' descriptions with made-up values."""

import struct

import numpy as np
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

HEADER = "time,platform,station,lat,lon,pressure_hPa,elevation_m,variable,value,error\n"
CSV = HEADER + (
    "2001-02-13T11:30:00Z,sonde,01234,-45.5,170.25,500,,T,250.15,1.5\n"
    "2001-02-13T11:30:00Z,sonde,01234,-45.5,170.25,850,,q,0.0031,0.0004\n"
    "2001-02-13T12:00:00Z,surface,Zürich,47.5,-8.5,,410,ps,97120,100\n"
    "2001-02-14T00:00:00Z,aircraft,XY12,10,20,250.5,,u,-12.5,3.6\n"
)

DART = """ obs_sequence
obs_type_definitions
   4
     7 RADIOSONDE_TEMPERATURE
     2 GPSRO_REFRACTIVITY
    31 LAND_SFC_PRESSURE
    32 RADIOSONDE_RELATIVE_HUMIDITY
  num_copies:   2  num_qc:   1
  num_obs:   5  max_num_obs:   9
truth
NCEP BUFR observation
NCEP QC index
  first:   1  last:   5
""" + "".join(
    f" OBS {i}\n 0.0\n {value}\n {mark}\n {i - 1} {i + 1} -1\nobdef\nloc3d\n {place}\nkind\n"
    f" {kind}\n 43200 145731\n {variance}\n"
    for i, (value, mark, place, kind, variance) in enumerate(
        [
            ("2.9315D+02", 1, "3.141592653589793 0.5235987755982988 85000.0 2", 7, 2.25),
            (150.0, 0, "1.0 0.5 1200.0 3", "2\ngpsroref 1\n 1.0 2.0 3.0 GPSREF", 4.0),
            (99000.0, 2, "1.0 -1.5707964 120.0\n -1", 31, 10000.0),
            (260.0, 9, "1.0 0.5 50000.0 2", 7, 1.0),
            (0.5, 1, "3.141592653589793 0.5235987755982988 85000.0 2", 32, 0.01),
        ],
        1,
    )
)

IGRA = """\
#ZZM00012345 2001 02 13 00 2315    4 ncdc-gts ncdc-gts -123456 -1234567
21     0 100000B  111B  200B-9999   100   270   100
10   230  85000  1500A -105B  500 -9999   180    55
20 -9999  70000 -9999 -8888 -9999 -9999 -9999 -9999
30 -9999  -9999  4000 -9999 -9999 -9999    90   200
#ZZM00012345 2001 02 13 99 1199    1 ncdc-gts          -123456 -1234567
10 -9999  50000  5500B -300B-9999 -9999     0     0
"""

SPEEDY_ROWS = [
    (2819, 30, -20, 500, 12.5, 1),
    (3073, 30, -20, 1000, 293.15, 1),
    (3331, 30, -20, 1000, 50, 10),
    (3331, 40, -20, 1000, 50, 10),
    (14593, 30, -20, 250, 985.3, 1),
    (9999, 30, -20, 0, 1, 1),
    (3330, 50, 10, 850, 0.004, 0.001),
    (2820, 50, 10, 850, -9999, 1),
]


def speedy(order=">"):
    return b"".join(struct.pack(f"{order}i6fi", 24, *row, 24) for row in SPEEDY_ROWS)


# PREPBUFR's elements: descriptor, decimal places and reference. All have 24 bits here.
NAMES = "XOB YOB DHR ELV TYP CAT POB PQM TOB TQM TPC TOE QOB QQM QOE UOB VOB WQM"
NAMES += " ZOB XDR YDR HRDR PMO PWO RCT"
ELEMENTS = {name: (f"048{i:03d}", 2, -100000) for i, name in enumerate(NAMES.split(), 1)}
PREPBUFR_HEAD, PREPBUFR_LEVEL = list(ELEMENTS)[:5], ["CAT", "POB", "PQM", *list(ELEMENTS)[11:-1]]


def _message(category, descriptors, subsets, bits):
    def section(body):
        body += b"\0" * ((len(body) + 1) % 2)
        return (len(body) + 3).to_bytes(3) + body

    codes = [int(d[0]) << 14 | int(d[1:3]) << 8 | int(d[3:]) for d in descriptors]
    bits += "0" * (-len(bits) % 8)
    body = section(bytes([0, 3, 7, 0, 0, category, 1, 12, 1, 1, 2, 13, 12, 0, 21]))
    body += section(struct.pack(f">BHB{len(codes)}H", 0, subsets, 128, *codes))
    body += section(b"\0" + int(bits, 2).to_bytes(len(bits) // 8))
    return b"BUFR" + (len(body) + 12).to_bytes(3) + b"\x03" + body + b"7777"


def _bits(text):
    return "".join(f"{byte:08b}" for byte in text.encode("latin-1"))


def _tables(elements, sequences):
    """The first sequence is the report. An element without decimal places has 8 letters."""
    descriptor, name = next(iter(sequences))
    text = f"\x01{descriptor[3:] + name:67}{chr(len(elements))}"
    for name, (descriptor, scale, reference) in elements.items():
        unit, width = ("CCITT IA5", 64) if scale is None else ("NUMERIC", 24)
        text += f"{descriptor}{name:64}{unit:24}+{scale or 0:<3}{reference:<+11}{width:<3}"
    text += chr(len(sequences))
    for (descriptor, name), members in sequences.items():
        text += f"{descriptor}{name:64}{chr(len(members))}{''.join(members)}"
    layout = "103000 031001 000001 000002 000003 101000 031001 300004 105000 031001 300003 205064"
    return _message(11, [*layout.split(), "101000", "031001", "000030"], 1, _bits(text))


DUMP_NAMES = """YEAR 004001 MNTH 004002 DAYS 004003 HOUR 004004 MINU 004005 CLAT 005002 CLON 006002
    RPID 001198 ACRN 001008 SAID 001007 SWCM 002023 SELV 007001 PRLC 007004 HINC 007005 FLVL 007197
    PRES 010004 PMSL 010051 WDIR 011001 WSPD 011002 UWND 011003 VWND 011004 TMDB 012101 MIXR 013002
    HOVI 020001 QMAT 033193 QMWN 033195 SWQM 033216"""
DUMP_CODES = dict(zip(DUMP_NAMES.split()[::2], DUMP_NAMES.split()[1::2], strict=True))


def dump(category, **report):
    """A dump file of one report, of 2001-02-13 12:30 at 10°N 20°W. A list is a repeated group."""
    elements, sequences = {}, {}

    def encode(group, key):
        members, bits = [], ""
        sequences[key] = members
        for name, value in group.items():
            if isinstance(value, list):
                inner = f"361{len(sequences):03d}", name
                members += ["101000", "031001", inner[0]]
                bits += f"{len(value):08b}" + "".join(encode(item, inner) for item in value)
                continue
            scale = None if isinstance(value, str) else 5 if name == "MIXR" else 2
            elements[name] = DUMP_CODES[name], scale, -100000 if scale else 0
            members.append(DUMP_CODES[name])
            if scale is None:
                bits += _bits(f"{value:8}")
            else:
                bits += "1" * 24 if value is None else f"{round(10**scale * value) + 100000:024b}"
        return bits

    when = {"YEAR": 2001, "MNTH": 2, "DAYS": 13, "HOUR": 12, "MINU": 30, "CLAT": 10, "CLON": -20}
    bits = encode(when | report, ("363001", f"NC{category:03d}001"))
    return _tables(elements, sequences) + _message(category, ["363001"], 1, bits)


def prepbufr(reports, repeat_in=None):
    """Messages of 2001-02-13 12Z. A report's "levels" have "events" of (TOB, TQM, TPC).

    `repeat_in` adds a repeated element, which nobody wants, to the "report" or each "level".
    """
    code = {name: entry[0] for name, entry in ELEMENTS.items()}
    repeat = ["101000", "031001"]
    head, body = list(map(code.get, PREPBUFR_HEAD)), list(map(code.get, PREPBUFR_LEVEL))
    if repeat_in:
        {"report": head, "level": body}[repeat_in].extend([*repeat, code["RCT"]])
    sequences = {
        ("360230", "ADPUPA"): ["001194", *head, *repeat, "361001"],
        ("361001", "PRSLEVEL"): [*body, *repeat, "361002"],
        ("361002", "T__EVENT"): [code["TOB"], code["TQM"], code["TPC"]],
    }
    tables = _tables({"SID": ("001194", None, 0)} | ELEMENTS, sequences)

    def numbers(values):
        return "".join("1" * 24 if x is None else f"{round(100 * x) + 100000:024b}" for x in values)

    def repeated(place):
        return f"{2:08b}" + numbers([1, 2]) if place == repeat_in else ""

    bits = ""
    for report in reports:
        bits += _bits(f"{report['SID']:8}") + numbers(map(report.get, PREPBUFR_HEAD))
        bits += repeated("report") + f"{len(report['levels']):08b}"
        for level in report["levels"]:
            events = level.get("events", [])
            bits += numbers(map(level.get, PREPBUFR_LEVEL)) + repeated("level")
            bits += f"{len(events):08b}" + "".join(map(numbers, events))
    return [tables, _message(230, ["360230"], len(reports), bits)]


def blocked(messages, order):
    padded = [message + b"\0" * (8 - len(message) % 8) for message in messages]
    return b"".join(len(m).to_bytes(4, order) + m + len(m).to_bytes(4, order) for m in padded)


def only(table, **wanted):
    """The rows that have these values."""
    return table[np.all([getattr(table, name) == x for name, x in wanted.items()], axis=0)]


def assert_same(first, second):
    for name, column in vars(first).items():
        np.testing.assert_array_equal(column, getattr(second, name), err_msg=name)


def quick(examples):
    return settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


@st.composite
def damaged(draw, content):
    """With a few stretches replaced, and perhaps cut short."""
    tokens = [b"", b"\n", b",", b'"', b" ", b"-", b"#", b"9" * 30, b"1e999", b"nan", b"\xff"]
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(content)))
        end = start + draw(st.sampled_from([0, 1, 1, 4, 40, len(content)]))
        piece = draw(st.sampled_from(tokens) | st.binary(max_size=4))
        content = content[:start] + piece + content[end:]
    return content
