"""Numbers as a message gives them."""

from __future__ import annotations

from typing import Any

import numpy as np


def readable(number: Any, digits: int = 6) -> str:
    """To so many significant digits, with no exponent unless the number is absurdly long.

    >>> readable(99.99, 2), readable(0.000025), readable(268_431_000, 3), readable(-3.4e38)
    ('100', '0.000025', '268,000,000', '-3.4e+38')
    """
    short = f"{number:.{digits}g}"
    rounded = float(short)
    if not 1e-9 <= abs(rounded) < 1e15:
        return short
    return (
        f"{rounded:,.0f}" if abs(rounded) >= 1e6 else np.format_float_positional(rounded, trim="-")
    )
