"""Users' names in pictures, where matplotlib would read them as mathematics or lack a letter."""

from functools import cache
from typing import TYPE_CHECKING

from .._support.text import escaped, printable

if TYPE_CHECKING:
    from matplotlib.text import Text


def verbatim(*texts: "Text") -> None:
    """Have each drawn as it is written. A letter that no installed font has gets its escape."""
    from matplotlib.font_manager import findfont

    for text in texts:
        words = "\n".join(map(printable, text.get_text().split("\n")))
        # These settings outlast the words, so a label that does not need them is left alone.
        if "$" in words:
            text.set_parse_math(False)
        if not (words.isascii() and words.replace(" ", "").isalnum()):
            text.set_usetex(False)
        font = findfont(text.get_fontproperties())
        for letter in dict.fromkeys(words):
            if letter.isascii() or _has(font, letter):
                continue
            if (family := _family_with(letter)) is None:
                words = words.replace(letter, escaped(letter))
            elif family not in text.get_fontfamily():
                text.set_fontfamily([*text.get_fontfamily(), family])
        text.set_text(words)


@cache
def _family_with(letter: str) -> str | None:
    from matplotlib.font_manager import FontProperties, findfont, fontManager

    # The last resort has a box for every letter.
    families = {
        font.name
        for font in fontManager.ttflist
        if (font.style, font.weight) == ("normal", 400) and "Last Resort" not in font.name
    }
    files = {name: findfont(FontProperties(family=[name])) for name in sorted(families)}
    return next((name for name, file in files.items() if _has(file, letter)), None)


def _has(font: str, letter: str) -> bool:
    from matplotlib.font_manager import get_font

    return get_font(font).get_char_index(ord(letter)) != 0
