"""The sections of a RAW file, and the fields of their records, in each version."""

from collections.abc import Mapping

Layout = Mapping[str, int]
"""Each field's position in its line, from 0."""

LAST_SECTIONS, SUBSTATIONS = "GNE device or induction machine", "substation"
SECTIONS = (
    "bus", "load", "fixed shunt", "generator", "branch", "switching device", "transformer", "area",
    "two-terminal DC", "VSC DC", "impedance correction", "multi-terminal DC", "multi-section line",
    "zone", "inter-area transfer", "owner", "FACTS device", "switched shunt",
)  # fmt: skip

_RATES = " ".join(f"RATE{k}" for k in range(1, 13))
_OWNERS = "O1 F1 O2 F2 O3 F3 O4 F4"
_LOAD = "I ID STATUS AREA ZONE PL QL IP IQ YP YQ"
_MACHINE = "MBASE ZR ZX RT XT GTAP STAT RMPCT PT PB"
_TAPS = "RMA RMI VMA VMI NTP TAB"
_DUMMIES = " ".join(f"DUM{k}" for k in range(1, 10))
# By kind of line, then by the version that brought the layout in. Each stops after the last field
# that is read.
_FIELDS = {
    "header": {0: "IC SBASE REV"},
    "bus": {
        0: "I NAME BASKV IDE GL BL AREA ZONE VM",
        31: "I NAME BASKV IDE AREA ZONE OWNER VM VA NVHI NVLO",
    },
    "load": {0: _LOAD, 34: f"{_LOAD} OWNER SCALE INTRPT DGENP DGENQ DGENF"},
    "fixed shunt": {31: "I ID STATUS GL BL"},
    "generator": {
        0: f"I ID PG QG QT QB VS IREG {_MACHINE} {_OWNERS} WMOD",
        35: f"I ID PG QG QT QB VS IREG NREG {_MACHINE} BASLOD {_OWNERS} WMOD",
    },
    "branch": {
        0: "I J CKT R X B RATE1 RATE2 RATE3 GI BI GJ BJ ST",
        34: f"I J CKT R X B NAME {_RATES} GI BI GJ BJ ST",
    },
    "switching device": {34: f"I J CKT X {_RATES} STAT"},
    "transformer": {0: f"I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT {_OWNERS} VECGRP ZCOD"},
    "impedances": {0: "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1"},
    "winding": {
        0: f"WINDV NOMV ANG RATE1 RATE2 RATE3 COD CONT {_TAPS}",
        34: f"WINDV NOMV ANG {_RATES} COD CONT {_TAPS}",
        35: f"WINDV NOMV ANG {_RATES} COD CONT NODE {_TAPS}",
    },
    "area": {0: "I ISW PDES"},
    "two-terminal DC": {0: "NAME MDC RDC SETVL VSCHD"},
    "converter": {0: "IBUS"},
    "VSC DC": {0: "NAME MDC RDC"},
    "VSC converter": {0: "IBUS TYPE MODE DCSET ACSET ALOSS BLOSS MINLOSS SMAX"},
    "multi-section line": {0: f"I J ID {_DUMMIES}", 31: f"I J ID MET {_DUMMIES}"},
    "switched shunt": {
        0: "I MODSW VSWHI VSWLO SWREM RMIDNT BINIT",
        30: "I MODSW VSWHI VSWLO SWREM RMPCT RMIDNT BINIT",
        32: "I MODSW ADJM STAT VSWHI VSWLO SWREM RMPCT RMIDNT BINIT",
        35: "I ID MODSW ADJM STAT VSWHI VSWLO SWREG NREG RMPCT RMIDNT BINIT",
    },
}


def layouts_of(version: int) -> dict[str, Layout]:
    """By kind of line. A section's name stands for the first line of its records."""
    return {
        kind: {name: position for position, name in enumerate(names.split())}
        for kind, by_version in _FIELDS.items()
        for since, names in by_version.items()
        if since <= version
    }


def sections_of(version: int) -> list[str]:
    """In the file's order."""
    order = list(SECTIONS)
    if version < 34:
        order.remove("switching device")
    if version < 31:
        order.remove("fixed shunt")
        order.insert(order.index("impedance correction"), order.pop())
    return order
