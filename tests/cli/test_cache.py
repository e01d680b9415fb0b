import os
import warnings

import jax
import numpy as np
import pytest
import zstandard
from jax.experimental.compilation_cache.compilation_cache import reset_cache

from sgjax._cli import cache
from sgjax._cli.cache import compile_cache


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.delenv("JAX_COMPILATION_CACHE_DIR")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    reset_cache()
    yield tmp_path / "sgjax"
    jax.config.update("jax_compilation_cache_dir", None)
    reset_cache()


def compile_for(size):
    np.testing.assert_array_equal(jax.jit(lambda x: 2 * x)(np.ones(size)), 2)


@pytest.mark.parametrize("kept", [0, 100])
def test_a_truncated_entry_is_quietly_written_anew(folder, kept, recwarn):
    with compile_cache():
        compile_for(2)
        (spoilt,) = folder.glob("*-cache")
        compile_for(3)
        (sound,) = set(folder.glob("*-cache")) - {spoilt}
        spoilt.write_bytes(spoilt.read_bytes()[:kept])
        compile_for(2)
        warnings.warn("Any other warning shows.", stacklevel=1)
    assert sound.exists()
    assert spoilt.stat().st_size > kept
    # Outside, JAX would warn of it.
    compile_for(2)
    assert [str(each.message) for each in recwarn] == ["Any other warning shows."]


def test_healing_keeps_a_sound_entry_that_zstd_compressed(tmp_path):
    packed = zstandard.compress(bytes(range(256)))
    for kept, is_whole in ((None, True), (-9, False)):
        (entry := tmp_path / "run-cache").write_bytes(packed[:kept])
        assert cache._is_whole(entry) == is_whole


def test_the_oldest_entries_go_when_the_cache_is_full(folder, monkeypatch):
    monkeypatch.setattr(cache, "_MOST_BYTES", 250)
    folder.mkdir()
    for age, name in enumerate("bac"):
        (folder / f"{name}-cache").write_bytes(bytes(100))
        os.utime(folder / f"{name}-cache", (1000 - age, 1000 - age))
    with compile_cache():
        assert sorted(each.name for each in folder.iterdir()) == ["a-cache", "b-cache"]
