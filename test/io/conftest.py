import pytest

from gp_sensing.io.samples import Selection, read_samples, usable
from gp_sensing.io.tables.table import Dialect


@pytest.fixture
def read(tmp_path):
    """Reads texts or bytes as files of samples. `read.said` has the warnings."""

    def read(*contents, columns=(), header_row=None, **selection):
        paths = [tmp_path / f"file{k}" for k in range(len(contents))]
        for path, data in zip(paths, contents, strict=True):
            path.write_bytes(data.encode() if isinstance(data, str) else data)
        dialect = Dialect(columns=columns, header_row=header_row)
        samples = read_samples(paths, Selection(dialect=dialect, **selection), read.said.append)
        return usable(samples, read.said.append, clean=True)

    read.said = []
    return read
