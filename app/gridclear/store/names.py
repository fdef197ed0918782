"""Finding a name from part of it, whatever the server's locale knows of letters."""

import re
import unicodedata

_WORD = re.compile(r"[^\W\d_]+|\d+")


def folded(name: str) -> str:
    """Without capitals or accents."""
    letters = unicodedata.normalize("NFKD", name).casefold()
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def words_in(text: str) -> list[str]:
    """Its runs of letters and of digits, so that `pjm5` finds `case5_pjm`. Failing any, itself."""
    return _WORD.findall(folded(text)) or folded(text).split()
