"""Users' names as plain text, in LaTeX and in a figure. A character that either lacks becomes its code point."""

import re
import unicodedata

from matplotlib import font_manager

FONT = "DejaVu Sans"  # It comes with matplotlib.

_LATEX = {each: f"\\{each}" for each in "#$%&_"} | {
    "\\": r"\textbackslash{}",
    "{": r"\textbraceleft{}",
    "}": r"\textbraceright{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "`": r"\textasciigrave{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "[": "{[}",  # At the start of a row, these two would be read as options of the row before.
    "*": "{*}",
    "−": "$-$",
}
_GREEK = (
    "αalpha βbeta γgamma δdelta εvarepsilon ζzeta ηeta θtheta ιiota κkappa λlambda μmu νnu ξxi πpi ρrho σsigma τtau "
    "υupsilon φphi χchi ψpsi ωomega ΓGamma ΔDelta ΘTheta ΛLambda ΞXi ΠPi ΣSigma ΥUpsilon ΦPhi ΨPsi ΩOmega"
)
_LATEX |= {each[0]: f"$\\{each[1:]}$" for each in _GREEK.split()}
# What pdfLaTeX sets with no package: ASCII, most Latin letters, and some signs.
_SETTABLE = {*map(chr, range(0x20, 0x7F)), *map(chr, range(0xA1, 0x180)), *"–—‘’“”†‡…→"}
_SETTABLE -= set("«»ÐÞðþĄąĐđĘęĦħĮįĸĿŀŉŊŋŦŧŲųſ")


def for_latex(name: str) -> str:
    text = "".join(_LATEX.get(each) or (each if each in _SETTABLE else _coded(each, "{[}")) for each in _whole(name))
    return re.sub(r"([-–',‘’!?])(?=[-–',‘’])", r"\1\\kern0pt{}", text)  # Or TeX would join -- into a dash.


def for_figure(name: str) -> str:
    glyphs = _glyphs()
    return "".join(each if ord(each) in glyphs else _coded(each) for each in _whole(name))


def lacking(name: str) -> str:
    """The characters that are shown by their code points, in the table or in the figures."""
    glyphs = _glyphs()
    return "".join(
        each for each in _whole(name) if not (each in _SETTABLE or each in _LATEX) or ord(each) not in glyphs
    )


def _glyphs() -> set[int]:
    return set(font_manager.get_font(font_manager.findfont(FONT)).get_charmap())


def _whole(name: str) -> str:
    """macOS keeps a folder's accents apart from their letters."""
    return unicodedata.normalize("NFC", name)


def _coded(character: str, bracket: str = "[") -> str:
    return f"{bracket}U+{ord(character):04X}]"
