"""Wording that messages share."""

import math


def counted(count: int, noun: str) -> str:
    """A number and its noun, such as "1 pulse" or "1,200 pulses"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def success_text(whole_error: float) -> str:
    """The chance exp(−whole_error) as "12.3%" or, below 1%, as "1 in 2,900" or "1 in 4.1e23".

    It is worked out from the error, as the chance itself can be too small for a float.
    """
    exponent, fraction = divmod(whole_error / math.log(10), 1)
    if exponent < 2:
        return f"{math.exp(-whole_error):.1%}"
    if exponent < 6:
        return f"1 in {float(f'{math.exp(whole_error):.2g}'):,.0f}"
    return f"1 in {min(10**fraction, 9.9):.1f}e{exponent:.0f}"
