"""Text in the cells of a CSV file, which a spreadsheet would run if it starts like a formula."""

from __future__ import annotations

import datetime
import re
from typing import Any

_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@]")
# A number in any of the usual spellings, or the dashes that stand for none.
_HARMLESS = re.compile(r" *([+-]([.,]?\d[\d.,\N{NO-BREAK SPACE} ]*([eE][+-]?\d+)?)?|-+) *")


def cell_text(value: Any) -> str:
    """A plain value as a cell. An apostrophe before it keeps text from being run."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, (datetime.date, datetime.time)):
        return value.isoformat()
    text = str(value)
    return f"'{text}" if _would_run(text) else text


def unguarded(text: str) -> str:
    """Text without the apostrophe that `cell_text` puts before it."""
    return text[1:] if text.startswith("'") and _would_run(text[1:]) else text


def _would_run(text: str) -> bool:
    return bool(_FORMULA.match(text)) and not _HARMLESS.fullmatch(text)
