"""What a column's heading says that it holds."""

import re
import unicodedata

# The first match wins: "flow quality" is a flag, and "daily flow (m3/day)" is no day.
_ROLES = {
    "unit": r"^(units?|unites?|unit of measure|unit name)$",
    "parameter": r"^(param|parameter|parametre|variable)( code| name| cd)?$",
    "station": r"^(station|site|gauge|gage|id)( (id|no|number|code|numero))?$",
    "flag": r"\b(cd|code|flags?|sym|symbole?s?|qualit[ye]|qualifiers?|remarks?|remarques?|status|comment\w*|grade)\b",
    "level": r"\b(levels?|(water)level|stage|height|depth|elevation|niveaux?|hauteur|cote|vannstand|00065)\b|^h( m)?$",
    "other": r"\b(temp|temperature|precip\w*|rain\w*|pluie|snow\w*|neige|velocity|vitesse|sediment|storage|00010)\b",
    "flow": r"flow|discharge|\b(d.{0,2}bits?|apports?|runoff|vannf\w*|abfluss|caudal|q|qobs|qsim|00060)\b",
    "day of year": r"^(doy|yday|jday|day of (the )?year|julian( day)?|jour julien|jour de l annee)$",
    "date": r"date|timestamp|\b(datum|tidspunkt|horodatage)\b|^(yyyy|aaaa) ?mm ?(dd|jj)$",
    "year": r"^(year|yr|yyyy|yy|ann.{0,2}e|an|aaaa|calendar year)$",
    "month": r"^(month|mon|mo|mm|mois)$",
    "day": r"^(day|dd|dy|jour|jj)$",
    "week": r"^(week|wk|semaine|sem)( no| number)?$",
    "time": r"^(time|hour|hr|hh|hh mm|heure|temps)\b",
    "minute": r"^(minute|mi|mn)$",
}
TIME_ROLES = ("date", "year", "month", "day", "day of year", "week", "time", "minute")


def plain(text: str) -> str:
    """Text in lower case, without accents or superscripts."""
    letters = unicodedata.normalize("NFKD", text.replace("−", "-").replace("⁄", "/"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter)).lower()


def words(text: str) -> str:
    """The plain words of a heading, parted by single spaces."""
    return " ".join(re.findall(r"[^\W_]+", plain(text)))


def mentions(text: str, role: str) -> bool:
    """Whether a title speaks of flows, say, or levels."""
    return re.search(_ROLES[role], words(text)) is not None


def role_of(heading: str) -> str:
    """A key of `_ROLES`, or nothing for a heading that is not known."""
    text = words(heading[:200])
    return next((role for role, pattern in _ROLES.items() if re.search(pattern, text)), "")
