"""The cache of compiled code, and other people's numba code."""

import shutil

import numba
from numba.core import event

from streamnv.kernels import jit


def test_an_edit_in_any_folder_of_the_kernels_renames_the_cache(tmp_path, monkeypatch):
    copy = shutil.copytree(
        jit._KERNELS, tmp_path / "kernels", ignore=shutil.ignore_patterns("__pycache__")
    )
    monkeypatch.setattr(jit, "_KERNELS", copy)
    names, sources = {jit._fingerprint()}, list(copy.rglob("*.py"))
    for source in sources:
        source.write_text(source.read_text() + "\n")
        names.add(jit._fingerprint())
    assert len(names) == 1 + len(sources) > 40


def test_a_function_without_a_module_still_compiles():
    exec("def double(x):\n    return 2 * x", scope := {})
    scope["double"].__module__ = None
    with event.install_listener("numba:compile", jit._CompileNotice()) as notice:
        assert numba.njit(scope["double"])(21) == 42 and not notice.said
