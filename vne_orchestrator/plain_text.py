"""Keeps someone else's text from acting on the terminal, spreadsheet or shell that is given it."""

import re
import unicodedata
from collections.abc import Callable
from typing import Any

# Controls, formats such as the bidi overrides, lone surrogates, and line and paragraph separators.
_ACTIVE = ("Cc", "Cf", "Cs", "Zl", "Zp")
_JOINERS = "\u200c\u200d"  # formats too, but part of Persian words and of emoji
_NOT_IN_XML = "\ufffe\uffff"
_FORMULA = r"""(?=[\s"]*[-=+@\uff0d\uff1d\uff0b\uff20])"""  # with the full-width signs


def visible(text: str) -> str:
    """On one line, with whatever would move the cursor or reorder the line spelt as in Python."""
    return _replace_active(text, lambda character: ascii(character)[1:-1])


def visible_throughout(value: Any) -> Any:
    """A JSON value with all its text `visible`, keys too."""
    if isinstance(value, dict):
        return {visible_throughout(key): visible_throughout(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [visible_throughout(item) for item in value]
    return visible(value) if isinstance(value, str) else value


def csv_text(text: str, separators: str = ";") -> str:
    """With an apostrophe wherever a spreadsheet could see the start of a formula.

    That is also after `separators`: in many locales it splits at semicolons, whatever the quotes.
    """
    return re.sub(f"(^|[{separators}]){_FORMULA}", r"\1'", visible(text))


def shell_word(text: str) -> str:
    """In double quotes, such that a shell reads exactly this text and expands nothing."""

    def spelt(character: str) -> str:
        octets = "".join(f"\\{byte:03o}" for byte in character.encode(errors="surrogatepass"))
        return f"\"$'{octets}'\""

    return '"' + _replace_active(re.sub(r'[\\"$`]', r"\\\g<0>", text), spelt) + '"'


def _replace_active(text: str, replacement: Callable[[str], str]) -> str:
    if text.isprintable():
        return text
    return "".join(replacement(each) if _is_active(each) else each for each in text)


def _is_active(character: str) -> bool:
    if character in _JOINERS:
        return False
    return unicodedata.category(character) in _ACTIVE or character in _NOT_IN_XML
