"""Compiled lanes against NumPy, and against the one-lane bodies that define them."""

import math
from typing import NamedTuple

import numpy as np
import pytest

from geoprop._jit import kernel
from geoprop._lanes import (
    LANES,
    anywhere,
    as_float,
    as_int,
    binary_parts,
    bundle_at,
    empty_bundles,
    gather,
    greatest,
    lane_numbers,
    not_,
    power_of_two,
    put,
    scatter,
    take,
    where,
)

COUNT = 40
INNER = [(f"inner{k}", np.float32) for k in range(3)]
RECORD = np.dtype(
    [("double", float), ("long", np.int64), ("byte", np.uint8), ("yes", np.bool_), ("short", np.int16)]
    + [(f"single{k}", np.float32) for k in range(9)]
    + [("nested", INNER), ("word", np.int32), ("last", np.uint8)],
    align=True,
)


class Pair(NamedTuple):
    first: float
    second: float


@kernel
def formulas(a, b):
    whole, pair = as_int(a), where(a < b, Pair(a, 1), Pair(2.0, b))
    total = 0
    total += a
    total *= whole
    mantissa, exponent = binary_parts(abs(a) + 0.001)
    return (
        a + b, 2 - a, a * 3, a / b, whole / 2, -a, a**3, min(a, b), max(0, b), math.sqrt(abs(a)),
        math.copysign(2.0, b), math.atan(a), math.sin(b), as_float((a <= b) & not_(a > 1) | (whole == 3)),
        as_float((whole & 5 | 8 * (a != b)) ^ 3), as_float(min(whole, -1) - (b >= 0)),
        pair.first, pair.second, total, mantissa, exponent, power_of_two(whole),
    )  # fmt: skip


@kernel
def in_lanes(a, b, results):
    for start in range(0, len(a), LANES):
        rows = start + lane_numbers()
        found = formulas(take(a, rows), take(b, rows))
        for number in range(len(found)):
            put(results[number], rows, found[number])


def test_lanes_and_compiled_numbers_agree_with_plain_python():
    a, b = np.random.default_rng(1).uniform(-9, 9, (2, COUNT))
    b[::7] = a[::7]
    expected = np.transpose([formulas.py_func(*pair) for pair in zip(a, b, strict=True)])
    found = np.empty(expected.shape)
    in_lanes(a, b, found)
    np.testing.assert_allclose(found, expected, rtol=1e-14)
    np.testing.assert_allclose(np.transpose(list(map(formulas, a, b))), expected, rtol=1e-14)


@kernel
def across(values):
    value = take(values, lane_numbers())
    return greatest(value), greatest(as_int(value)), anywhere(value > 0)


@pytest.mark.parametrize("lane", range(LANES))
def test_every_lane_counts_across_lanes(lane):
    values = np.full(LANES, -7.0)
    assert across(values) == (-7.0, -7, False)
    values[lane] = 2.5
    assert across(values) == (2.5, 2, True)


@kernel
def take_all(table, rows, columns, found):
    for start in range(0, len(rows), LANES):
        own = start + lane_numbers()
        put(found, own, take(table, take(rows, own), take(columns, own)))


@pytest.mark.parametrize("kind", [np.float32, np.int64, np.int8, np.uint8, np.bool_])
def test_take_reads_any_type_of_number(kind):
    rng = np.random.default_rng(2)
    table = rng.integers(-100, 100, (5, 14)).astype(kind)[:, ::2]
    rows, columns, found = rng.integers(5, size=COUNT), rng.integers(7, size=COUNT), np.empty(COUNT)
    take_all(table, rows, columns, found)
    np.testing.assert_array_equal(found, table[rows, columns])


@kernel
def rework(source, order, space, target):
    for start in range(0, len(order), LANES):
        rows = start + lane_numbers()
        record, kept = gather(source, take(order, rows)), bundle_at(space, 1)
        kept["double"], kept["short"] = record["single8"] + record["nested"]["inner2"], record["short"]
        bundle_at(space, 0)["last"] = bundle_at(space, 2)["double"] = 0
        record["double"], record["long"] = kept["double"], kept["short"] - record["byte"]
        record["nested"]["inner0"], record["yes"], record["last"] = record["word"], not_(record["yes"]), 7
        scatter(target, rows, record)


def test_bundles_change_the_fields_named_and_keep_the_rest():
    rng = np.random.default_rng(3)
    source, target, order = np.zeros(COUNT, RECORD), np.zeros(COUNT, RECORD), rng.permutation(COUNT)
    for part in (source, source["nested"]):
        for name in set(part.dtype.names) - {"nested"}:
            part[name] = rng.integers(-200, 200, COUNT) * rng.integers(2, size=COUNT)
    before, expected = source.copy(), source[order]
    expected["double"] = expected["single8"] + expected["nested"]["inner2"]
    expected["long"] = expected["short"] - expected["byte"]
    expected["nested"]["inner0"], expected["yes"], expected["last"] = expected["word"], ~expected["yes"], 7
    rework(source, order, empty_bundles(3, RECORD), target)
    assert target.tolist() == expected.tolist()
    assert source.tolist() == before.tolist()
