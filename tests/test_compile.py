import os
import subprocess
import sys

import pytest

from fluidlib._compile import interruptible


def test_a_kernel_is_compiled_again_when_one_that_it_imports_changes(tmp_path):
    head = "from fluidlib._compile import compiled\n"
    inner, outer = tmp_path / "inner.py", tmp_path / "outer.py"
    outer.write_text(f"{head}from inner import one\n@compiled\ndef two(): return 2 * one()")
    environment = {name: value for name, value in os.environ.items() if "NUMBA" not in name}
    for value in 1, 21:
        inner.write_text(f"{head}@compiled\ndef one(): return {value}")
        command = [sys.executable, "-c", f"import outer; assert outer.two() == {2 * value}"]
        subprocess.run(command, cwd=tmp_path, env=environment, check=True)
    assert list(tmp_path.rglob("outer.two*.nbi"))


def test_an_interrupt_is_unwrapped_and_other_errors_are_not():
    with pytest.raises(KeyboardInterrupt), interruptible():
        raise SystemError from KeyboardInterrupt()
    with pytest.raises(SystemError), interruptible():
        raise SystemError
