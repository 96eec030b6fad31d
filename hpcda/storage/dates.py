"""Times as people spell them. A time without a zone is UTC."""

import warnings

import numpy as np
import pandas as pd

from hpcda.arrays import Texts, Times

_NUMERIC_DATE = r"^(\d{1,2})([./-])(\d{1,2})[./-](\d{4})\b"


def parse_times(words: Texts) -> tuple[Times, str]:
    """The times, with NaT for what cannot be read, and the reason if it is an ambiguity."""
    spelled = pd.Series(words, dtype=str).str.upper().str.replace(r"\s*(UTC|GMT)$", "Z", regex=True)
    compact = spelled.str.fullmatch(r"\d{10}(\d\d){0,2}Z?")
    spelled = spelled.mask(compact, spelled.str[:8] + "T" + spelled.str[8:])

    doubt = ""
    parts = spelled.str.extract(_NUMERIC_DATE).dropna()
    if len(parts):
        first, second = parts[0].astype(int), parts[2].astype(int)
        day_first = bool((first > 12).any() or (parts[1] == ".").all())
        order = r"\4-\3-\1" if day_first else r"\4-\1-\3"
        spelled = spelled.str.replace(_NUMERIC_DATE, order, regex=True)
        if not day_first and not (second > 12).any() and (first != second).any():
            doubt = "could have the day or the month first"
            spelled.loc[parts.index[first != second]] = ""

    # Without a full year a parser would guess, or take today's date.
    spelled = spelled.where(spelled.str.contains(r"^\d{8}|(?<![\d:.+])\d{4}(?!\d)"), "")
    spelled = spelled.where(spelled.str.len() >= 8, "")
    with warnings.catch_warnings(action="ignore"):
        times = pd.to_datetime(spelled, format="ISO8601", utc=True, errors="coerce")
        seconds = times.dt.tz_localize(None).dt.round("s").to_numpy("datetime64[s]", copy=True)
        if (rest := np.isnat(seconds)).any():
            times = pd.to_datetime(spelled[rest], format="mixed", utc=True, errors="coerce")
            seconds[rest] = times.dt.tz_localize(None).dt.round("s").to_numpy("datetime64[s]")
    return seconds, doubt
