"""An edit to a kernel reaches its callers however it is imported. An unchanged one is not compiled again."""

import ast
import importlib
import inspect
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
from numba.extending import is_jitted

import riskcore
from riskcore.jit import REORDER, kernel

PACKAGE = Path(riskcore.__file__).parent
CALLEE = "from riskcore.jit import kernel\n@kernel\ndef answer():\n    return {}\n"
CALLER = "from riskcore.jit import kernel\n{}\n@kernel\ndef ask():\n    return answer()\n"
IMPORTS = (
    "from riskcore.made_up import answer",
    "from riskcore.made_up import *",
    "from riskcore.made_up.callee import (\n    answer,\n)",
    "from .made_up import answer",
    "from riskcore import made_up\nanswer = made_up.answer",
    "from riskcore.made_up import callee\nanswer = callee.answer",
    "from riskcore.made_up import hidden as answer",
    "import riskcore.made_up\nanswer = riskcore.made_up.answer",
    "if True:\n    from riskcore.made_up import answer",
    "import importlib\nanswer = importlib.import_module('riskcore.made_up').answer",
)
ASK_ALL = f"""
import importlib
for number in range({len(IMPORTS)}):
    ask = importlib.import_module(f"riskcore.caller_{{number}}").ask
    print(ask(), sum(ask.stats.cache_hits.values()))
"""


def test_an_edit_reaches_every_caller_and_an_unchanged_kernel_comes_from_the_cache(tmp_path):
    copy = shutil.copytree(PACKAGE, tmp_path / "riskcore", ignore=shutil.ignore_patterns("__pycache__"))
    (copy / "made_up").mkdir()
    (copy / "made_up" / "hidden.py").touch()
    (copy / "made_up" / "__init__.py").write_text("from .callee import answer, answer as hidden\n")
    for number, statement in enumerate(IMPORTS):
        (copy / f"caller_{number}.py").write_text(CALLER.format(statement))

    def answers_and_cache_hits(answer):
        (copy / "made_up" / "callee.py").write_text(CALLEE.format(answer))
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": str(tmp_path)}
        command = [sys.executable, "-B", "-c", ASK_ALL]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).splitlines()

    assert answers_and_cache_hits(1) == ["1 0"] * len(IMPORTS)
    assert answers_and_cache_hits(1) == ["1 1"] * len(IMPORTS)
    assert answers_and_cache_hits(2) == ["2 0"] * len(IMPORTS)
    assert list((tmp_path / "cache" / "kernels").rglob("*.nbi")) and not list(copy.rglob("*.nbi"))


def modules_with_kernels():
    for file in sorted(PACKAGE.rglob("*.py")):
        functions = (node for node in ast.parse(file.read_bytes()).body if isinstance(node, ast.FunctionDef))
        if any("kernel" in ast.unparse(each) for node in functions for each in node.decorator_list):
            yield ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")


def kernels():
    return {
        each
        for name in modules_with_kernels()
        for each in vars(importlib.import_module(name)).values()
        if is_jitted(each)
    }


def callees(caller):
    named = (caller.py_func.__globals__.get(name) for name in caller.py_func.__code__.co_names)
    return {each for each in named if is_jitted(each)}


def test_a_kernel_does_not_take_the_fastmath_of_its_first_caller():
    def total(values):
        result = 0.0
        for value in values:
            result += value
        return result

    callee = kernel(cache=False)(total)
    caller = kernel(cache=False, fastmath=REORDER)(lambda values: callee(values))
    values = np.random.default_rng(0).standard_normal(1000)
    assert caller(values) == callee(values) == total(values)


def test_no_kernel_with_fastmath_has_a_whole_power():
    """numba compiles `x ** 2` once in a process, with the options of whichever kernel comes first."""
    fast = {each for each in kernels() if each.targetoptions["fastmath"]}
    inlined = {each for caller in fast for each in callees(caller) if "inline" in each.targetoptions}
    powers = [
        f"{each.py_func.__name__}: {ast.unparse(node)}"
        for each in fast | inlined
        for node in ast.walk(ast.parse(inspect.getsource(each.py_func)))
        if isinstance(node, ast.BinOp)
        and isinstance(node.op, ast.Pow)
        and ast.unparse(node.right).lstrip("-").isdigit()
    ]
    assert fast and inlined and powers == []


def test_the_warm_ups_reach_every_kernel():
    """A new kernel that fails this would be compiled by a run, on one core. Add to `warm_up.py`."""
    script = (
        "from riskcore.compilation.warm_up import warm_ups\n"
        f"from {__name__} import unreached\n"
        "for each in warm_ups(): each.run()\n"
        "print(*unreached())"
    )
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    left = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True).split()
    assert left == []


def unreached():
    reached = {each for each in kernels() if each.signatures}
    while more := {each for caller in reached for each in callees(caller)} - reached:
        reached |= more
    return sorted(f"{each.py_func.__module__}.{each.py_func.__name__}" for each in kernels() - reached)
