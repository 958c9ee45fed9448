"""What a column's heading says that it holds."""

import re
import unicodedata

UNIT_WORD = (
    r"(?:(?:flow|discharge|data|value|measure\w*) )?"
    r"(?:unit[ea]?s?|uom|\w*einheit|enhe[td]|eenheid|unidade?s?|jedno\w+ka|yksikko)(?: (?:of|de|di) \w+| name| symbol)?"
)
FLOW_WORD = (
    r"(?:stream|in)?flows?|discharges?|d.{0,2}bits?|apports?|vannf\w*|(?:ab|zu|durch)fluss|caudal|vazao|q|qobs|00060"
)
"""Words that, standing alone, name a river's whole flow."""
_FILLER = (
    r"daily|weekly|hourly|day|mean|average|avg|moyen(?:ne)?s?|journaliers?|obs|observed|measured|gauged|estimated|"
    r"raw|corrected|final|station|site|provisional|natural\w*|total|values?|valeurs?|t|rate|river|stream|water|data|in|en|em|i|of|the|de|\d+"
)
# The first match wins: "flow quality" is a flag, and "daily flow (m3/day)" is no day.
_ROLES = {
    "unit": rf"^{UNIT_WORD}$",
    "parameter": r"^(param|parameter|parametre|variable)( code| name| cd)?$",
    "station": r"^(code )?(station|site|gauge|gage|id)( ?(id|no|nr|number|code|cd|numero|name))?$",
    "flag": r"\b(cd|code|flags?|sym|symbole?s?|qualit[ye]|qualifiers?|remarks?|remarques?|status|comment\w*|grade)\b",
    "level": r"\b(levels?|(water)level|stage|height|depth|elevation|niveaux?|hauteur|cot[ea]|vannstand|00065)\b"
    r"|^h( m)?$",
    "other": r"\b(temp|temperature|t(min|max|mean|avg)|precip\w*|prcp|pet|evap\w*|rain\w*|pluie|chuva|snow\w*|swe|neige"
    r"|velocity|vitesse|sediment|storage|00010)\b",
    "flow": rf"flow|discharge|\b({FLOW_WORD}|runoff|q(sim|in|tot|nat))\b",
    "day of year": r"^(doy|yday|jday|day of (the )?year|julian( day)?|jour julien|jour de l annee)$",
    "date": r"(?<!vali)date|timestamp|\b(datum|tidspunkt|horodatage)\b|^(yyyy|aaaa) ?mm ?(dd|jj)$",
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


def other_words(text: str) -> list[str]:
    """The words that say more than "daily mean flow" does."""
    return [word for word in words(text).split() if not re.fullmatch(f"{FLOW_WORD}|{_FILLER}", word)]


def role_of(heading: str) -> str:
    """A key of `_ROLES`, or nothing for a heading that is not known."""
    text = words(heading[:200])
    return next((role for role, pattern in _ROLES.items() if re.search(pattern, text)), "")
