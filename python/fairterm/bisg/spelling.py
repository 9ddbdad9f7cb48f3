"""Names and postcodes as people write them, and as the census does."""

import re
import unicodedata
from collections.abc import Iterator

# These letters have no accent that Unicode could take off.
_PLAIN = str.maketrans({"Æ": "AE", "Œ": "OE", "Ø": "O", "Ł": "L", "Đ": "D", "Ð": "D", "Þ": "TH", "ẞ": "SS"})
_APOSTROPHES = "['`\N{RIGHT SINGLE QUOTATION MARK}\N{LEFT SINGLE QUOTATION MARK}\N{ACUTE ACCENT}\u02bb\u02bc]"
_TITLES = {"MR", "MRS", "MS", "MISS", "DR", "PROF", "REV"}
_SUFFIXES = {"JR", "JNR", "SR", "SNR", "II", "III", "IV", "ESQ", "MD", "PHD", "DDS", "CPA"}
# Some are surnames too, but not where another word follows.
_PARTICLES = {"AL", "BIN", "DA", "DE", "DEL", "DEN", "DER", "DI", "DOS", "DU", "EL", "LA", "LAS", "LE", "LOS", "MAC"}
_PARTICLES |= {"MC", "SAN", "ST", "VAN", "VON"}
_MOST_WORDS = 8
# Na and Null are surnames, so they are not among these.
_BLANKS = {"N/A", "#N/A", "N.A.", "<NA>", "UNKNOWN"}


def words_in(name: str) -> list[str]:
    """In capitals, without accents, titles or suffixes."""
    if name.isascii() and name.isalpha() and name.upper() not in _BLANKS:
        return [name.upper()]
    if name.upper() in _BLANKS:
        return []
    letters = unicodedata.normalize("NFKD", re.sub(_APOSTROPHES, "", name)).upper().translate(_PLAIN)
    letters = "".join(each for each in letters if unicodedata.category(each) not in ("Mn", "Cf"))
    letters = re.sub(r"\b(\d+(ND|RD|TH)|M\.D|PH\.D|J\.R|S\.R)\b", "", letters)
    words = re.findall(r"[^\W\d_]+", letters)
    while len(words) > 1 and words[-1] in _SUFFIXES:
        words.pop()
    while len(words) > 1 and words[0] in _TITLES:
        words.pop(0)
    return words


def name_key(name: str) -> str:
    return "".join(words_in(name))


def parts_of(name: str) -> Iterator[str]:
    """The runs of a name's words that could be a name, from the first word on, and the longest first."""
    words = words_in(name)[:_MOST_WORDS]
    for start in range(len(words)):
        for end in range(len(words), start, -1):
            if len(words[end - 1]) > 1 and (end == len(words) or words[end - 1] not in _PARTICLES):
                yield "".join(words[start:end])


def postcode_key(postcode: str) -> str:
    """The five digits of a ZIP code, which may have lost its leading zeros, or have four more."""
    code = unicodedata.normalize("NFKC", postcode).strip().lstrip("'").upper()
    if code in _BLANKS:
        return ""
    code = re.sub(r"\.0+$", "", code)
    if short := re.fullmatch(r"(\d{3,5})(\W+\d{4}|\W*)", code):
        return short[1].zfill(5)
    return code.zfill(9)[:5] if re.fullmatch(r"\d{7,9}", code) else re.sub(r"\W", "", code)
