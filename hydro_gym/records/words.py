"""What a heading's words say that its column holds."""

import re
import unicodedata
from functools import lru_cache

UNIT_WORD = (
    r"(?:(?:flow|discharge|data|value|measure\w*) )?(?:unit[eas]{0,2}|uom|\w*einheit|enhe[td]|eenheid|unidade?s?"
    r"|jedno\w+ka|yksikko|единиц\w|单位|単位)(?: (?:of|de|di) \w+| name| symbol)?"
)
_FLOW = (
    r"(?:stream|in)?flows?|discharges?|d.{0,2}bits?|apports?|vannf\w*|tilsig|tillrinning|vattenforing|(?:tulo)?virtaama"
    r"|(?:ab|zu|durch)fluss|afvoer|debiet|caudal|aporta\w+|vazao|afluencia|portata|afflusso|(?:prze|do)p.yw|prutok"
    r"|расход|приток|\w*流入?量|\w*유입?량|q|qobs|00060"
)
"""Words that, standing alone, name a river's whole flow."""
_FILLER = (
    r"daily|weekly|hourly|day|mean|average|avg|moyen(?:ne)?s?|journaliers?|obs|observed|measured|gauged|estimated|raw"
    r"|corrected|final|station|site|provisional|natural\w*|total|values?|valeurs?|t|rate|river|stream|water|data|in|en"
    r"|em|i|of|the|de|\d+"
)
QUANTITIES = {
    "water levels": r"\b((water)?levels?|stage|height|depth|elev(ation)?|niveaux?|hauteur|cot[ea]|nivel|livello|altura"
    r"|(vann?d?|vatten|wasser|water|pegel)stand|waterhoogte|vedenkorkeus|stan wody|hladina|vizallas|su seviyesi"
    r"|уров\w+|рівень|σταθμη|منسوب|00065)\b|^h( m)?$|水位|수위",
    "storage": r"\b(stor(age|ed| ch\w*)|contents?|(reservoir|lake) volume|\w*inhalt|stockage|magasin\w*|almacena\w+"
    r"|armazena\w+|embalsad\w|invaso|cumul\w*|объем)\b|蓄水|[库庫]容|貯水|저수",
    "evaporation": r"\b(evap\w*|pet|etp?|verdunstung|verdamping|avdunstning|fordamp\w+|haihdunta|parowanie|испар\w+)\b"
    r"|蒸[发發発]|증발",
    "precipitation": r"\b(precip\w*|prcp|ppt|rain(fall)?|snow\w*|swe|pluie|neige|chuva|lluvia|pioggia|niederschlag\w*"
    r"|neerslag|ned\w{0,2}bord?|opady?|осадки)\b(?! (river|creek|brook|fork))|降[水雨]|雨量|강[수우]",
    "temperatures": r"\b(\w*temperatu\w+|temp|t(min|max|mean|avg)|температура|00010)\b|[水气気]温",
    "measurements of another kind": r"\b(velocity|vitesse|sediment|turbidity|conduct\w+|salinity|seepage)\b",
}
"""What gauges and dams record beside their flows."""
TIME_ROLES = ("date", "year", "month", "day", "day of year", "week", "time", "minute")
_CODE = r"(?:id|no|nr|num\w+|code|cd|cod\w+|name|nom|type|de|la)"
# The first match wins: "flow quality" is a flag, and "daily flow (m3/day)" is no day.
_ROLES = {
    "unit": rf"^{UNIT_WORD}$",
    "parameter": r"^(param\w*|variable|quantity|sensor type)( code| name| cd)?$",
    "station": rf"^({_CODE} )*(e?sta[tcz]i?[oa][no]e?|site|gau?ge|messstelle|location|id|name)( ?{_CODE})*$",
    "flag": r"\b(cd|code|flags?|sym|symbole?s?|qualit[ye]|qualifiers?|remarks?|remarques?|status|comment\w*|grade"
    r"|consist\w+)\b",
    **QUANTITIES,
    "flow": rf"flow|discharge|\b({_FLOW}|runoff|releases?|spill\w*|q(sim|in|tot|nat))\b",
    "edit time": r"modif|updat|edit|creat|revis|retriev|export|publi|validat|approv|andert|actuali",
    "day of year": r"^(doy|yday|jday|day of (the )?year|julian( day)?|jour julien|jour de l annee)$",
    "date": r"date|timestamp|\b(datum|fecha|tidspunkt|horodatage)\b|^(yyyy|aaaa) ?mm ?(dd|jj)$",
    "year": r"^(year|yr|yyyy|yy|ann.{0,2}e|an|aaaa|calendar year)$",
    "month": r"^(month|mon|mo|mm|mois)$",
    "day": r"^(day|dd|dy|jour|jj)$",
    "week": r"^(week|wk|semaine|sem)( no| number)?$",
    "time": r"^(time|hour|hr|hh|heure|temps|zeit|uhrzeit|hora)\b",
    "minute": r"^(minute|mi|mn)$",
}


def plain(text: str) -> str:
    """Text in lower case, without accents or superscripts, and with the words of FlowCFS or flow_cfs apart."""
    text = re.sub(r"(?<=[^\W\d_][a-z]{2})(?=[A-Z])|_", " ", text[:500]).replace("−", "-").replace("⁄", "/")
    letters = (letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    return unicodedata.normalize("NFC", "".join(letters)).lower()


def words(text: str) -> str:
    """The plain words of a heading, parted by single spaces."""
    return " ".join(re.findall(r"[^\W_]+", plain(text)))


def other_words(text: str) -> list[str]:
    """The words that say more than "daily mean flow" does."""
    return [word for word in words(text).split() if not re.fullmatch(f"{_FLOW}|{_FILLER}", word)]


def names_flow(text: str) -> bool:
    return re.search(_ROLES["flow"], words(text)) is not None


def quantity_in(text: str) -> str:
    """The first of `QUANTITIES` that a text names, if any, before it names a place."""
    subject = re.split(" (?:at|near|above|below) ", words(text))[0]
    return next((name for name, pattern in QUANTITIES.items() if re.search(pattern, subject)), "")


@lru_cache(1024)
def role_of(heading: str) -> str:
    """A key of `_ROLES`, or nothing for a heading that is not known."""
    text = words(heading)
    return next((role for role, pattern in _ROLES.items() if re.search(pattern, text)), "")


def speaking_of(noun: str, message: str) -> str:
    """A message of the reader, which speaks of flows, about something else. What it quotes stays as it is."""
    nouns = {"flow": noun, "Flow": noun.capitalize()}
    return re.sub(r"(?<!\w)'[^']*'|\b[Ff]low(?=s?\b)", lambda at: nouns.get(at[0], at[0]), message)
