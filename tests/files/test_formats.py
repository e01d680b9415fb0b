"""Files of every format open whole, say what they said when written, and can be gone on from."""

import json
from pathlib import Path

import jax
import numpy as np
import pytest
import xarray

import sgjax as sg
from sgjax._files.dataset import FORMAT
from sgjax._files.schema import PUBLIC
from tests.files import stored_runs
from tests.helpers import thorough

RUNS = stored_runs.runs()
FILES = sorted(Path(__file__).parent.glob("format-*/*.nc"))
QUICK = ("euler-stopped", "water-galerkin", "law-monte-carlo", "euler-estimated")


def named(path):
    return f"{path.parent.name}-{path.stem}"


def expected_of(path, prefix=""):
    with np.load(path.with_name("answers.npz")) as answers:
        start = f"{path.stem}/{prefix}"
        found = {k.removeprefix(start): answers[k] for k in answers if k.startswith(start)}
    return {key: value for key, value in found.items() if "/" not in key}


def assert_agree(found, expected):
    assert expected
    for key, value in expected.items():
        if value.dtype.kind == "f":
            tolerance = 1e-5 if value.dtype == np.float32 else 1e-10
            # A run that stopped has NaN at the times that it did not reach.
            np.testing.assert_allclose(
                found[key], value, tolerance, tolerance, equal_nan=True, err_msg=key
            )
        else:
            np.testing.assert_array_equal(found[key], value, err_msg=key)


def is_quick(path):
    """Format 3 adds only the estimate to format 2."""
    return path.stem in QUICK and (path.parent.name == "format-3") == ("estimated" in path.stem)


@pytest.mark.parametrize("path", [p if is_quick(p) else thorough(p) for p in FILES], ids=named)
def test_a_stored_run_gives_its_answers_and_goes_on(path):
    with stored_runs.precision_of(path.stem):
        solution = sg.load(path)
        assert_agree(stored_runs.answers(solution), expected_of(path))
        if "failed" in path.stem:
            with pytest.raises(ValueError, match="That run failed"):
                stored_runs.gone_on(RUNS[path.stem], solution)
        else:
            later = stored_runs.gone_on(RUNS[path.stem], solution).to_xarray()
            assert_agree(later, expected_of(path, "later/"))


@pytest.mark.parametrize("name", [p.stem for p in FILES if p.parent.name == "format-1"])
def test_a_migrated_file_has_the_parts_of_a_new_one(name):
    with stored_runs.precision_of(name):
        first, *others = (sg.load(path) for path in FILES if path.stem == name)
    assert len(others) == FORMAT - 1
    for other in others:
        old, new = (
            {k: (a.shape, a.dtype) for k, a in jax.tree.leaves_with_path(s)} for s in (first, other)
        )
        assert old.items() <= new.items()
        assert all(path[-1].name == "dropped" for path in new.keys() - old.keys())


@pytest.mark.parametrize("name", [n if n in QUICK else thorough(n) for n in RUNS])
def test_todays_record_is_that_of_its_format(name):
    path = Path(__file__).with_name(f"format-{FORMAT}") / f"{name}.nc"
    with stored_runs.precision_of(name):
        written = sg.load(path).to_xarray()
    old, new = (json.loads(each.attrs["record"]) for each in (xarray.load_dataset(path), written))
    assert jax.tree.structure(new) == jax.tree.structure(old)


def test_whatever_a_user_can_put_in_a_solution_can_be_stored():
    bases = ("AbstractInput", "AbstractMethod", "AbstractScheme")
    public = [getattr(sg, name) for name in sg.__all__]
    stored = [k for k in public if any(b.__name__ in bases for b in getattr(k, "__mro__", ()))]
    assert set(stored) == set(PUBLIC.values())
