import os
from pathlib import Path

import pytest

os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture(scope="session")
def field_data():
    """The folder of published data files, which are not ours to ship."""
    folder = os.environ.get("RPS_IBM_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set RPS_IBM_DATA to the folder of published data files")
    return Path(folder)
