"""The cache of compiled code, and other people's numba code."""

import shutil
import tempfile

import numba
import pytest
from numba.core import event

from streamnv.kernels import cache, jit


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


def double(value):
    return 2 * value


def compiles(name):
    """Whether a new process would have to compile `double`."""
    kernel = numba.njit(double)
    kernel._cache = cache.KernelCache(double, cache.Folders(name))
    assert kernel(21) == 42
    return bool(kernel.stats.cache_misses)


@pytest.fixture
def homes(tmp_path, monkeypatch):
    both = [tmp_path / "image", tmp_path / "own"]
    monkeypatch.setattr(cache, "_cache_homes", lambda: iter(both))
    return both


def test_a_warmed_cache_is_used_where_it_cannot_be_written_to(homes, monkeypatch):
    def refusing(dir):
        if dir.is_relative_to(homes[0]):
            raise PermissionError
        return temporary(dir=dir)

    old, new, temporary = "kernels-" + 16 * "a", "kernels-" + 16 * "b", tempfile.TemporaryFile
    assert compiles(old)
    monkeypatch.setattr(tempfile, "TemporaryFile", refusing)  # permissions do not stop root
    assert not compiles(old)
    assert compiles(new) and not compiles(new) and list((homes[1] / new).rglob("*.nbc"))


def test_old_folders_go_unless_another_installation_uses_them(homes, tmp_path):
    first, others, second = ("kernels-" + 16 * digit for digit in "abc")
    compiles(first)
    for name in (others, "unrelated"):
        (homes[0] / name).mkdir()
    (homes[0] / others / "users").write_text(f"{tmp_path}\n")
    compiles(second)
    assert {path.name for path in homes[0].iterdir()} == {others, second, "unrelated"}
