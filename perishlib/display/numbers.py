"""Numbers as people like to read them."""

import math

_MOST_DECIMALS = 6
#: Anything smaller rounds to 0 at that many decimals.
_SMALLEST_SHOWN = 5e-7


def _within_limits(decimals: int) -> int:
    return min(max(decimals, 0), _MOST_DECIMALS)


def format_number(value: float, digits: int = 5) -> str:
    """A number to so many significant digits, with no exponent and at most six decimals.

    >>> tuple(map(format_number, (104.50612, 1234567.8, 0.0123456, 1e-12)))
    ('104.51', '1,234,568', '0.012346', '0')
    """
    if not math.isfinite(value):
        return str(value)
    if abs(value) < _SMALLEST_SHOWN:
        return "0"
    decimals = digits - 1 - math.floor(math.log10(abs(value)))
    return f"{value:,.{_within_limits(decimals)}f}"


def with_margin(value: float, margin: float, digits: int = 5) -> str:
    """A number and its margin of error, to a digit or two of the margin. The margin may be 0.

    Both are rounded at the margin's first significant digit. One more decimal is shown if the
    value would otherwise have fewer than about ``digits`` significant digits.

    >>> with_margin(33.22876, 0.0508), with_margin(33.22876, 0)
    ('33.229 ± 0.051', '33.229')
    """
    if not 0 < margin < math.inf:
        return format_number(value, digits)
    decimals = -math.floor(math.log10(margin))  # As far as the margin's first digit.
    if abs(value) < margin * 10 ** (digits - 1):
        decimals += 1
    decimals = _within_limits(decimals)
    return f"{value:,.{decimals}f} ± {margin:,.{decimals}f}"
