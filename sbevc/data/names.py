"""The one vocabulary of names, for the columns of a file, the index of a DataFrame and the axes of a Dataset.

A name is a hint and never a proof. Whoever asks here must also find that the values bear it out, since a
river may be called Somme and a pollutant NO.
"""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

import numpy as np

YEAR = (
    r"((water|hydro\w*|calendar|accident) ?)?(years?|yr|yyyy|jahr|ann[eé]e|a[nñ]o|anno|jaar|år|rok|год|年)|wy"
)
DATE = "dates?|datum|fecha|date ?time|timestamp|yyyy ?mm ?dd|дата|日期|日付"
PART_OF_TIME = "yy|month|monat|week|day|doy|day of year|jday|julian day|yday|hour|minute|time"
WITHIN_A_RECORD = "(season|quarter|period|event|storm|rank)( .+)?"
STATION = "(station|stn|sta|site|gau?ge|buoy|location|basin|catchment)s?( ?(id|no|nr|number|code|name))?"
COUNTER = r"id|no|nr|index|idx|row|row ?(names?|number)|obs|unnamed \d+|index level \d+|level 0"
# "number" is ECMWF's name, and "variant_label" and "member_id" are CMIP's.
MEMBER = (
    r"(ens(emble)? ?)?(members?|mem|mbr|ens(emble)?|reali[sz]ations?|runs?|sim(ulation)?|replicate|trace)"
    r"( ?(id|no|nr|num(ber)?|index|name|label))?|(perturbation ?)?number|variant ?label|ripf?"
)
FLAG = r"(.+ )?(cd|code|flags?|quality|qc|qn( \d+)?|attributes)"
# These are often, but less surely, the names of flags.
FLAG_HINT = r"(.+ )?(status|symbol|qualifiers?)|(.+ )?(q?flags?|qual|qc|qa)( .+|\d)?|use|valid"
LONGITUDE = "lon|long|lng|longitude|longitud|longitudine|länge|laenge|längengrad"
LATITUDE = "lat|latitude|latitud|latitudine|breite|breitengrad"

# Numbers in this range may be years. A wider one would take in more flows and row numbers.
FIRST_YEAR, LAST_YEAR = 1500, 2500
_MOST_LISTED = 20


def words(name: object) -> str:
    """A name as small words with no unit, for matching: "peakFlow_max (m3/s)" is "peak flow max"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"[(\[].*", "", str(name)))
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def is_named(name: object, *vocabularies: str) -> bool:
    """Whether the whole name is in one of the vocabularies, whatever its case, punctuation and unit."""
    return bool(re.fullmatch("|".join(vocabularies), words(name)))


def is_time_name(name: object) -> bool:
    return is_named(name, YEAR, DATE, "time")


def is_member_name(name: object) -> bool:
    return is_named(name, MEMBER)


def is_flag_name(name: object) -> bool:
    return is_named(name, FLAG, FLAG_HINT)


def fold(name: object) -> str:
    """A name in the form in which it is compared with what a user typed, whatever its case and spacing."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())


def spell_label(label: Any) -> str:
    """The name of a member, station or flag as text, whether a file holds it as bytes or as a number."""
    if isinstance(label, bytes):
        return label.decode(errors="replace").strip("\0 ")
    if isinstance(label, float | np.floating):
        return str(label).removesuffix(".0")
    return str(label).strip()


def quote(text: str) -> str:
    """A user's text for a message: short, on one line, with control characters spelt out."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def listing(names: Sequence[str], most: int = _MOST_LISTED) -> str:
    """Users' names for a message: 'a', 'b' and 'c'."""
    shown = [quote(name) for name in names[:most]]
    if len(names) > most:
        shown.append(f"{len(names) - most:,} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def first_few(texts: Iterable[str], count: int, most: int) -> str:
    """At `most` so many of `count` texts for a message, as in "3, 8, 9 and 20 more"."""
    shown = ", ".join(islice(texts, most))
    return f"{shown} and {count - most:,} more" if count > most else shown
