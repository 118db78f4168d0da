"""Large problems read x where the caller has it, and write the gradient into a new array."""

import ctypes
import mmap

import numpy as np
import pytest
from helpers import ON_WINDOWS

import cutebench
from cutebench.problems.compiler import programs


@pytest.mark.slow
@pytest.mark.parametrize("name", ["GENROSE", "LIARWHD", "COSINE", "POWELLSG", "PENALTY1", "BDQRTIC"])
def test_every_bit_is_as_with_copies(name, monkeypatch, tmp_path):
    params = {"N": 2204}
    direct = cutebench.load_problem(name, params)
    monkeypatch.setattr(programs, "_MIN_TO_MOVE", np.inf)
    monkeypatch.setenv("CUTEBENCH_CACHE", str(tmp_path))
    copying = cutebench.load_problem(name, params)
    assert direct._executable.movable
    assert not copying._executable.movable
    x = np.random.default_rng(0).uniform(-1, 1, direct.n)
    for offset in range(0, 600, 37):  # across a page's end, with poison on both sides
        view = np.full(direct.n + 700, np.nan)[offset : offset + direct.n]
        view[:] = x
        f, gradient = direct.fun_grad(view)
        assert (f, direct.fun(view)) == (copying.fun_grad(x)[0], copying.fun(x))
        assert np.array_equal(gradient, copying.grad(x))
        assert np.array_equal(view, x)


def test_arrays_stay_the_callers_own_and_any_kind_of_x_will_do():
    problem = cutebench.load_problem("GENROSE", {"N": 2000})
    x = np.arange(4000)[::2]
    first = problem.grad(x)
    kept = first.copy()
    second = problem.grad(x / 2)
    second[:] = np.nan
    assert np.array_equal(first, kept)
    assert not np.shares_memory(first, second)
    assert first.flags.c_contiguous
    for same in (x.tolist(), x.astype(np.float32), np.arange(4000.0)[::2], x.astype(">f8")):
        assert np.array_equal(problem.grad(same), kept)
    for wrong in (np.zeros(1999), np.zeros((2000, 1)), 1.0):
        with pytest.raises(ValueError, match="takes vectors of shape"):
            problem.fun(wrong)


def test_nothing_is_read_beyond_the_page_that_x_ends_in():
    problem, pages = cutebench.load_problem("GENROSE", {"N": 2001}), 8 * mmap.PAGESIZE
    memory = np.frombuffer(mmap.mmap(-1, pages + mmap.PAGESIZE))
    unreadable = ctypes.c_void_p(memory.ctypes.data + pages)
    size, no_access = ctypes.c_size_t(mmap.PAGESIZE), 1
    if ON_WINDOWS:
        assert ctypes.windll.kernel32.VirtualProtect(unreadable, size, no_access, ctypes.byref(ctypes.c_ulong()))
    else:
        assert ctypes.CDLL(None).mprotect(unreadable, size, 0) == 0
    for gap in range(60):
        x = memory[pages // 8 - 2001 - gap : pages // 8 - gap]
        x[:] = problem.x0
        assert np.array_equal(problem.grad(x), problem.grad(problem.x0))
