"""Reading a variogram from its text."""

from __future__ import annotations

import math
import re
from typing import NoReturn

from ..errors import InputError
from ..space.ellipsoid import Ellipsoid
from .model import Structure, Variogram
from .shapes import Shape

_MAX_LENGTH = 2000
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[ed][-+]?[0-9]+)?", re.IGNORECASE)
_WORD = re.compile(r"[a-z]+", re.IGNORECASE)
_SPACE = re.compile(r"\s*")
_COMMA_THEN_DIGIT = re.compile(r",[0-9]")
_SHAPES = {word: shape for shape in Shape for word in (shape.value, shape.name.lower())}
_ANGLES = ("azimuth", "dip", "rake")


def parse_variogram(text: str) -> Variogram:
    """Read a model such as ``0.2 nug + 0.8 sph(60, 20, azimuth=30)``.

    Each term is a sill and a shape: ``nug``, ``sph``, ``exp``, ``gau`` or the full word. Ranges
    are practical ranges, and angles are degrees; see `Ellipsoid`. Spacing and case are free.

    Examples
    --------
    >>> print(parse_variogram(".2 NUGGET+8e-1*Spherical( 60,  20, azimuth = 30 )"))
    0.2 nug + 0.8 sph(60, 20, azimuth=30)
    """
    if len(text) > _MAX_LENGTH:
        raise InputError(f"The variogram text is longer than {_MAX_LENGTH} characters.")
    reader = _Reader(text, "variogram", "0.2 nug + 0.8 sph(40)")
    nugget, structures = 0.0, []
    while True:
        sill = reader.number("a sill")
        if sill < 0:
            reader.fail("a sill cannot be negative")
        if _COMMA_THEN_DIGIT.match(reader.text, reader.end):
            reader.fail("write decimals with a point, not a comma")
        reader.take("*")
        word = reader.word()
        if word in ("nug", "nugget"):
            nugget += sill
        elif word in _SHAPES:
            structures.append(Structure(_SHAPES[word], sill, _ellipsoid(reader)))
        else:
            reader.fail("expected nug, sph, exp or gau")
        if not reader.take("+"):
            break
    if reader.start < len(text):
        reader.fail("expected + and another term, or the end")
    return Variogram(nugget, tuple(structures))


def parse_ellipsoid(text: str) -> Ellipsoid:
    """Read what stands in the brackets of a structure, such as ``300, 100, azimuth=30``."""
    reader = _Reader(
        f"({text.strip().strip('()')[:_MAX_LENGTH]})", "ellipsoid", "300, 100, azimuth=30"
    )
    ellipsoid = _ellipsoid(reader)
    if reader.end < len(reader.text):
        reader.fail("expected the end")
    return ellipsoid


def _ellipsoid(reader: _Reader) -> Ellipsoid:
    if not reader.take("("):
        reader.fail("expected the range in brackets")
    opening = reader.end
    ranges: list[float] = []
    angles: dict[str, float] = {}
    while True:
        name = reader.word()
        if name:
            if name not in _ANGLES or name in angles or not ranges:
                reader.fail("expected the ranges, then azimuth, dip or rake, once each")
            if not reader.take("="):
                reader.fail("expected =")
            angles[name] = reader.number("an angle in degrees")
        else:
            ranges.append(reader.number("a range"))
            if angles or len(ranges) > 3:
                reader.fail("at most three ranges come before the angles; decimals take a point")
            if ranges[-1] <= 0:
                reader.fail("a range must be above zero")
        if not reader.take(","):
            break
    if not reader.take(")"):
        reader.fail("expected a comma or a closing bracket")
    _refuse_decimal_comma(reader, opening, ranges)
    return Ellipsoid(tuple(ranges), **angles)


def _refuse_decimal_comma(reader: _Reader, opening: int, ranges: list[float]) -> None:
    """``sph(40,5)`` could be one range or two, and ``sph(1,200)`` too. Neither is guessed."""
    arguments = reader.text[opening : reader.end - 1]
    joined = re.search(r"(?<![.0-9])[0-9]+,[0-9]+(?![.0-9])", arguments)
    alone = len(ranges) == 2 and "=" not in arguments
    if joined and (alone or re.search(r",\s", arguments.partition("=")[0].rpartition(",")[0])):
        reader.start = opening + joined.start()
        reader.fail(
            f"'{joined.group()}' could be one number or two. Write decimals with a point, and put "
            "a space after the comma between ranges"
        )


class _Reader:
    """A cursor over the text. ``start`` and ``end`` bound what it looked at last."""

    def __init__(self, text: str, subject: str, example: str) -> None:
        self.text = text.replace("\N{MINUS SIGN}", "-")
        self.subject = subject
        self.example = example
        self.start = self.end = 0

    def _match(self, pattern: re.Pattern[str]) -> str:
        space = _SPACE.match(self.text, self.end)
        self.start = self.end = space.end() if space else self.end
        match = pattern.match(self.text, self.start)
        if match:
            self.end = match.end()
        return self.text[self.start : self.end].lower()

    def take(self, symbol: str) -> bool:
        return bool(self._match(re.compile(re.escape(symbol))))

    def word(self) -> str:
        return self._match(_WORD)

    def number(self, what: str) -> float:
        token = self._match(_NUMBER)
        if not token:
            self.fail(f"expected {what}")
        value = float(token.replace("d", "e"))
        if not math.isfinite(value):
            self.fail("this number is too large")
        return value

    def fail(self, problem: str) -> NoReturn:
        rest = self.text[self.start : self.start + 20]
        place = f"character {self.start + 1}, '{rest}'" if rest else "its end"
        raise InputError(
            f"Cannot read the {self.subject} at {place}: {problem}. "
            f"It should look like {self.example}."
        )
