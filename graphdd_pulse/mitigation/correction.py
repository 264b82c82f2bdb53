"""Undo readout errors in counts, at any width.

Each bit is taken to be misread on its own, by a 2×2 *confusion* matrix whose entry [read, true] is
the chance of that reading. The confusion of whole bitstrings is the tensor product of these, and
its inverse is the product of their inverses. We apply that inverse one bit at a time, and only
towards bitstrings that were seen, so the work grows with the shots and not with 2^width.

The result is unbiased but can be negative. The nearest true distribution is returned in its place
(Smolin, Gambetta and Smith, PRL 108, 070502).
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphdd_pulse.embedding.problem import Floats, Ints

# A bit's *contrast* is P(read 1 | 1) − P(read 1 | 0). Correcting the bit divides its shot noise by
# the contrast, so one with less than this is left alone.
LEAST_CONTRAST = 0.2
# Only the heaviest partial sums are kept, which bounds time and memory. Up to 16 bits, all are.
_SUMS_KEPT, _SUMS_KEPT_PER_OUTCOME = 2**16, 3


def confusions(read_in_zeros: NDArray[np.bool_], read_in_ones: NDArray[np.bool_]) -> Floats:
    """Each bit's confusion matrix, from the two calibrations: a row a shot and a column a bit."""
    ones = np.column_stack((read_in_zeros.mean(axis=0), read_in_ones.mean(axis=0)))
    return np.stack((1 - ones, ones), axis=1)


def is_readable(confusion: Floats) -> bool:
    """Whether a bit's reading tells enough of its true value to be corrected."""
    return bool(confusion[1, 1] - confusion[1, 0] >= LEAST_CONTRAST)


def mitigated(counts: Mapping[str, int], by_bit: Sequence[Floats | None]) -> dict[str, float]:
    """The probabilities that faultless readout would give, likeliest first.

    Args:
        counts: the shots of each bitstring. Spaces between registers are kept in the result.
        by_bit: the confusion matrix of each bit, from the left, or None to leave that bit alone.
    """
    text = "".join(counts).replace(" ", "").encode()
    outcomes = np.frombuffer(text, np.uint8).reshape(len(counts), len(by_bit)) == ord("1")
    shares = np.array(list(counts.values())) / sum(counts.values())
    inverses: list[Any] = [
        np.eye(2) if matrix is None else np.linalg.inv(matrix) for matrix in by_bit
    ]
    estimates, keys = _inverse_applied(outcomes, shares, inverses), list(counts)
    probabilities = np.zeros(len(keys))
    # The bits that are left alone must keep their raw distribution. So the outcomes are grouped
    # by the values of those bits, and each group keeps its share of the shots.
    _, kept_values = _numbered(outcomes[:, [matrix is None for matrix in by_bit]].T)
    by_value = np.argsort(kept_values)
    for rows in np.split(by_value, np.cumsum(np.bincount(kept_values))[:-1]):
        probabilities[rows] = _nearest_distribution(estimates[rows], shares[rows].sum())
    likeliest = np.argsort(-probabilities, kind="stable")[: np.count_nonzero(probabilities)]
    return {keys[row]: float(probabilities[row]) for row in likeliest.tolist()}


def _inverse_applied(outcomes: NDArray[np.bool_], shares: Floats, inverses: list[Floats]) -> Floats:
    """For each outcome x: Σ over outcomes y of shares[y] · Π over bits k of inverses[k][x_k, y_k].

    After k bits, a partial sum belongs to a *head*, the first k bits of some x, and a *tail*, the
    remaining bits of some y. Sums with the same head and tail are merged.
    """
    head_codes, head_of_outcome = _numbered(outcomes.T)
    tail_codes, tails = _numbered(outcomes.T[::-1])
    count, most = len(outcomes), _SUMS_KEPT + _SUMS_KEPT_PER_OUTCOME * len(outcomes)
    heads: Ints = np.zeros(count, np.int64)
    sums: NDArray[Any] = shares
    for inverse, longer_heads, codes in zip(inverses, head_codes, tail_codes[::-1], strict=True):
        tails, read = np.divmod(codes[tails], 2)
        head_by_code = np.full(2 * count, -1)
        head_by_code[longer_heads] = np.arange(len(longer_heads))
        heads, sums = head_by_code[np.stack((2 * heads, 2 * heads + 1))], sums * inverse[:, read]
        is_wanted = (heads >= 0) & (sums != 0)
        pairs, places = np.unique((heads * count + tails)[is_wanted], return_inverse=True)
        sums = np.bincount(places, sums[is_wanted])
        if len(sums) > most:
            heaviest = np.argpartition(-np.abs(sums), most)[:most]
            pairs, sums = pairs[heaviest], sums[heaviest]
        heads, tails = np.divmod(pairs, count)
    return np.asarray(np.bincount(heads, sums, count)[head_of_outcome], np.float64)


def _numbered(bits: NDArray[np.bool_]) -> tuple[list[Ints], Ints]:
    """Number the distinct beginnings of some bitstrings, given as a row for each bit.

    Returns, for each length, the *code* of each beginning, which is twice the number of the
    beginning one bit shorter plus its last bit; and the number of each whole bitstring.
    """
    codes_by_length, numbers = [], np.zeros(bits.shape[1], np.int64)
    for row in bits:
        codes, numbers = np.unique(2 * numbers + row, return_inverse=True)
        codes_by_length.append(codes)
    return codes_by_length, numbers


def _nearest_distribution(estimates: Floats, total: float) -> Floats:
    """The nearest values that are not negative and sum to `total`.

    The same amount is taken from every estimate, and those that fall below zero become zero.
    """
    falling = np.sort(estimates)[::-1]
    lowered_by = (np.cumsum(falling) - total) / np.arange(1, len(falling) + 1)
    return np.asarray(np.maximum(estimates - lowered_by.max(), 0))
