import os
from pathlib import Path

import pytest

from kit.command import ROOT


@pytest.fixture(scope="session")
def data() -> Path:
    """The real feeds, which may not be redistributed."""
    folder = Path(os.environ.get("POINTSMAN_TEST_DATA", ROOT.parent / "shared/data"))
    if not folder.is_dir():
        pytest.skip(f"there are no real feeds in {folder}")
    return folder
