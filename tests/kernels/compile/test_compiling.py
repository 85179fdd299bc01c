"""The cache of compiled code, and other people's numba code."""

import shutil
import subprocess
import sys
import tempfile

import numba
import numpy as np
import pytest
from numba.core import event

from streamnv.kernels.compile import folders
from streamnv.kernels.compile.scalar import cache, dispatchers
from streamnv.kernels.rows import keys

kernels = sys.modules["streamnv.kernels.compile.vector.kernel"]


def test_an_edit_in_any_folder_of_the_kernels_renames_the_cache(tmp_path, monkeypatch):
    copy = shutil.copytree(
        folders._KERNELS, tmp_path / "kernels", ignore=shutil.ignore_patterns("__pycache__")
    )
    monkeypatch.setattr(folders, "_KERNELS", copy)
    names, sources = {folders._fingerprint()}, list(copy.rglob("*.py"))
    for source in sources:
        source.write_text(source.read_text() + "\n")
        names.add(folders._fingerprint())
    assert len(names) == 1 + len(sources) > 40


def test_a_function_without_a_module_still_compiles(monkeypatch):
    monkeypatch.setattr(dispatchers, "note_compiling", pytest.fail)
    exec("def double(x):\n    return 2 * x", scope := {})
    scope["double"].__module__ = None
    with event.install_listener("numba:compile", dispatchers._CompileNotice()):
        assert numba.njit(scope["double"])(21) == 42


def double(value):
    return 2 * value


def numba_compiles(name):
    """Whether a new process would have to compile a kernel."""
    kernel = numba.njit(double)
    kernel._cache = cache.KernelCache(double, folders.Folders(name))
    assert kernel(21) == 42
    return bool(kernel.stats.cache_misses)


def a_fleet_compiles(name):
    numbers, notes = np.array([1, 0, 1]), []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(kernels, "FOLDERS", folders.Folders(name))
        patch.setattr(kernels, "note_compiling", lambda: notes.append(name))
        kernels.kernel(keys.renumber.__wrapped__)(numbers, np.array([7, 9]))
    assert numbers.tolist() == [9, 7, 9]
    return bool(notes)


@pytest.fixture(params=[numba_compiles, a_fleet_compiles])
def compiles(request):
    return request.param


@pytest.fixture
def homes(tmp_path, monkeypatch):
    both = [tmp_path / "image", tmp_path / "own"]
    monkeypatch.setattr(folders, "_cache_homes", lambda: iter(both))
    return both


def test_a_warmed_cache_is_used_where_it_cannot_be_written_to(compiles, homes, monkeypatch):
    def refusing(dir):
        if dir.is_relative_to(homes[0]):
            raise PermissionError
        return temporary(dir=dir)

    old, new, temporary = "kernels-" + 16 * "a", "kernels-" + 16 * "b", tempfile.TemporaryFile
    assert compiles(old)
    monkeypatch.setattr(tempfile, "TemporaryFile", refusing)  # permissions do not stop root
    assert not compiles(old)
    assert compiles(new) and not compiles(new) and (homes[1] / new).is_dir()


def test_a_torn_file_is_compiled_again(compiles, homes):
    assert compiles(name := "kernels-" + 16 * "a")
    for path in homes[0].rglob("*.*[oi]"):
        path.write_bytes(path.read_bytes()[:-40])
    assert compiles(name) and not compiles(name)


def test_only_this_installations_old_folders_go(compiles, homes, tmp_path, monkeypatch):
    """Another's may be in a container or on a disk that cannot be seen from here."""
    own, others, unmarked, newest = ("kernels-" + 16 * digit for digit in "abcd")
    with monkeypatch.context() as patch:
        patch.setattr(folders, "_KERNELS", tmp_path / "not mounted here")
        compiles(others)
    assert compiles(own)
    for name in (unmarked, "unrelated"):
        (homes[0] / name).mkdir()
    compiles(newest)
    assert {path.name for path in homes[0].iterdir()} == {
        others,
        unmarked,
        newest,
        "unrelated",
    }


def test_a_folder_stays_for_an_installation_that_only_read_it(
    compiles, homes, tmp_path, monkeypatch
):
    old, new = "kernels-" + 16 * "a", "kernels-" + 16 * "b"
    assert compiles(old)
    with monkeypatch.context() as patch:
        patch.setattr(folders, "_KERNELS", tmp_path / "another installation")
        assert not compiles(old)
    assert compiles(new) and not compiles(old)


def test_a_fleet_does_not_wait_for_numba():
    script = (
        "import sys, polars as pl; from streamnv import Fleet; fleet = Fleet(10, 4)\n"
        "fleet.update(pl.DataFrame({'period': [1], 'item': 'rye', 'sales': 7})); fleet.orders()\n"
        "sys.exit('numba' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
