import numpy as np
import pytest

import sgjax as sg


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def read(text, *columns, encoding="utf-8", **options):
        path.write_bytes(text.encode(encoding))
        return np.array(sg.read_columns(path, *columns, **options)).tolist()

    return read
