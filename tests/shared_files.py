"""Where tests find their inputs."""

from pathlib import Path

import pytest

INPUTS = Path(__file__).parent / "inputs"
SHARED_DATA = Path(__file__).parents[2] / "shared" / "data"

needs_shared_data = pytest.mark.skipif(
    not SHARED_DATA.is_dir(), reason="other people's data files are not beside this checkout"
)
