import importlib
import os
import pkgutil
import subprocess
import sys
import typing

import numba
import pytest
from numba.extending import is_jitted

import fluidlib
from fluidlib._compile import compiled, interruptible


def test_a_kernel_is_compiled_again_when_one_that_it_calls_through_another_changes(tmp_path):
    head = "from fluidlib._compile import compiled, inner\n"
    first, second, third = (tmp_path / f"{name}.py" for name in ("first", "second", "third"))
    second.write_text(f"{head}from first import one\n@inner\ndef two(): return 2 * one()")
    third.write_text(f"{head}from second import two\n@compiled\ndef six(): return 3 * two()")
    environment = {name: value for name, value in os.environ.items() if "NUMBA" not in name}
    for value in 1, 21:
        first.write_text(f"{head}@compiled\ndef one(): return {value}")
        command = [sys.executable, "-c", f"import third; assert third.six() == {6 * value}"]
        subprocess.run(command, cwd=tmp_path, env=environment, check=True)
    assert list(tmp_path.rglob("third.six*.nbi"))


def test_a_kernel_is_compiled_again_when_an_intrinsic_that_it_calls_changes(tmp_path):
    user = "from fluidlib._compile import compiled\nfrom low import one\n"
    (tmp_path / "user.py").write_text(f"{user}@compiled\ndef two(): return 2 * one()")
    head = "from numba import extending, intp\n@extending.intrinsic\ndef one(_): return intp(), "
    environment = {name: value for name, value in os.environ.items() if "NUMBA" not in name}
    for value in 1, 21:
        (tmp_path / "low.py").write_text(f"{head}lambda c, *_: c.get_constant(intp, {value})")
        command = [sys.executable, "-c", f"import user; assert user.two() == {2 * value}"]
        subprocess.run(command, cwd=tmp_path, env=environment, check=True)


def test_constant_arguments_do_not_compile_a_kernel_again():
    @compiled
    def pick(first, number):
        return number if first else -number

    assert numba.njit(lambda: pick(True, 5) + pick(False, 2))() == 3
    assert len(pick.signatures) == 1


def test_an_inner_function_returns_only_numbers():
    """An array would come back uncounted, and its caller would free memory that is in use."""

    def only_numbers(kind):
        if typing.get_origin(kind) is tuple:
            return all(map(only_numbers, typing.get_args(kind)))
        return kind in (None, bool, int, float)

    names = [found.name for found in pkgutil.walk_packages(fluidlib.__path__, "fluidlib.")]
    members = [v for name in names for v in vars(importlib.import_module(name)).values()]
    inner = {k for k in filter(is_jitted, members) if not k.targetoptions["_nrt"]}
    assert len(inner) > 20
    assert [k for k in inner if not only_numbers(k.py_func.__annotations__["return"])] == []


def test_an_interrupt_is_unwrapped_and_other_errors_are_not():
    with pytest.raises(KeyboardInterrupt), interruptible():
        raise SystemError from KeyboardInterrupt()
    with pytest.raises(SystemError), interruptible():
        raise SystemError
