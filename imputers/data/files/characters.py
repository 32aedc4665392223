"""Characters that people cannot see, or that a spreadsheet adds, and that would make equal values differ."""

import re
import unicodedata

_CONTROLS = "".join(map(chr, [*range(1, 9), *range(14, 32), 127]))
# The soft hyphen, marks of direction, spaces of no width, and the like.
_INVISIBLE = re.compile(
    f"[{_CONTROLS}\x80-\x84\x86-\x9f\xad\u034f\u061c\u180e\u200b\u200e\u200f\u202a-\u202e\u2060-\u2069\ufeff]"
)
# Within Persian, an Indian script or an emoji, a joiner is part of the spelling.
_JOINED = "[\u0600-\u0dff\u2600-\u27bf\ufe0f\U0001f000-\U0001faff]"
_IDLE_JOINER = re.compile(f"(?<!{_JOINED})[\u200c\u200d]|[\u200c\u200d](?!{_JOINED})")
_TERMINAL_COLOUR = re.compile("\x1b\\[[0-9;]*m")
_SPACE = re.compile("[\0\v\f\x85\xa0\u2000-\u200a\u2028\u2029\u202f\u205f]")
_NARROW = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}  # from an East Asian keyboard
_KEPT_AS_TEXT = re.compile(r"""="([^"]*)"|'([0-9+=.−-].*(?<!'))""")


def visible(text: str) -> str:
    if text.isascii() and not any(control in text for control in _CONTROLS):
        return text
    text = _INVISIBLE.sub("", _TERMINAL_COLOUR.sub("", text))
    return _IDLE_JOINER.sub("", text) if "\u200c" in text or "\u200d" in text else text


def clean(cell: str) -> str:
    """A cell as it looks in a spreadsheet: trimmed, and without the ="…" or apostrophe that marks it as text."""
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFC", _SPACE.sub(" ", visible(cell)))
    cell = cell.strip()
    if cell.startswith(("=", "'")) and (marked := _KEPT_AS_TEXT.fullmatch(cell)):
        return (marked[1] or marked[2] or "").strip()
    return cell


def clean_name(cell: str) -> str:
    return _without_apostrophe(" ".join(clean(cell).splitlines()))


def one_spelling(texts: list[str]) -> list[str]:
    """A column's distinct cells, of which those that differ only in spaces, width or an apostrophe are made equal.

    An apostrophe before a word is otherwise left, as in 's-Hertogenbosch, unless every cell has one.
    """
    joined = "".join(texts)
    if joined.isascii() and joined.isprintable() and "'" not in joined and "  " not in joined:
        return texts
    if all(text.startswith("'") for text in texts if text):
        texts = list(map(_without_apostrophe, texts))
    plain = [" ".join(_without_apostrophe(text).translate(_NARROW).split()) for text in texts]
    known = {"", *texts}
    return [simple if simple in known else text for simple, text in zip(plain, texts, strict=True)]


def _without_apostrophe(text: str) -> str:
    return text[1:] if text.startswith("'") and not text[1:].endswith("'") else text
