import pytest

import vglm_sandwich as vs


@pytest.fixture
def read(tmp_path):
    def read(contents, name="data.csv", **options):
        (tmp_path / name).write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        return vs.read_table(tmp_path / name, **options)

    return read
