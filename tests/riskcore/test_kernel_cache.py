"""An edit to a kernel reaches its callers however it is imported. An unchanged one is not compiled again."""

import ast
import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from numba.extending import is_jitted

import riskcore
from riskcore.kernel_sources import sources_of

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


@pytest.mark.parametrize("name", list(modules_with_kernels()))
def test_every_kernel_that_a_module_can_call_is_among_its_sources(name):
    module = importlib.import_module(name)
    callable_from_it = {
        Path(each.py_func.__code__.co_filename) for each in vars(module).values() if is_jitted(each)
    }
    assert callable_from_it and callable_from_it <= set(sources_of(Path(module.__file__), PACKAGE))
