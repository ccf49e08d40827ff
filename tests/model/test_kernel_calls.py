"""Kernels without reference counts neither leak nor free what is in use, and a bound kernel is the same kernel."""

import sys

import numpy as np
import pytest

from emla_model.kernels.jit import bind, kernel


@kernel
def sum_of_rows(table):
    total = 0.0
    for index, row in enumerate(table):
        total += index * row[1:].sum()
    return total


@kernel
def second_row(table):
    return table[1]


@kernel
def copy_of(table):
    return table.copy()


@kernel
def is_handed_a_view(table):
    return second_row(table)[0]


@kernel
def is_handed_a_new_array(table):
    return sum_of_rows(copy_of(table))


@kernel
def shifts_in_place(table):
    table[0, 1:] = table[0, :-1]
    return table[0, 2]


@kernel
def selects(table):
    return table[0][table[0] > 0].sum()


@kernel
def iterates_over_a_list(table):
    return sum([row[0] for row in table])


@pytest.mark.parametrize(
    "function",
    [sum_of_rows, second_row, is_handed_a_view, is_handed_a_new_array, shifts_in_place, selects, iterates_over_a_list],
)
def test_a_kernel_computes_what_python_does_and_leaves_its_argument_as_referenced_as_it_was(function):
    table = np.arange(12.0).reshape(3, 4).copy()
    assert np.array_equal(function(table.copy()), function.py_func(table.copy()))
    before = sys.getrefcount(table)
    for _ in range(10):
        function(table)
    assert sys.getrefcount(table) == before


def test_a_view_that_a_kernel_returns_keeps_its_array_alive():
    table = np.ones((2, 3))
    before = sys.getrefcount(table)
    view = second_row(table)
    assert sys.getrefcount(table) > before
    assert np.shares_memory(view, table)


def test_only_a_kernel_that_owns_an_array_counts_references():
    def counts(function):
        compiled = kernel(function.py_func)
        compiled._cache.load_overload = lambda *_: None  # stored code cannot be inspected
        compiled(np.ones((2, 2)))
        return "NRT_adapt_ndarray_from_python" in compiled.inspect_llvm(compiled.signatures[0])

    assert (counts(sum_of_rows), counts(is_handed_a_new_array)) == (False, True)


def test_a_bound_kernel_sees_its_arrays_change_and_takes_numbers():
    @kernel
    def add(values, index, amount):
        values[index] += amount
        return values[index]

    values = np.zeros(2)
    bound = bind(add, values, int, float)
    values[1] = 3.0
    assert (bound(1, 0.5), bind(add, values, 1, 1.0)(), values[1]) == (3.5, 4.5, 4.5)
    with pytest.raises(TypeError):
        bound(1)
