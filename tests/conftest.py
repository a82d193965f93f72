import os
from pathlib import Path

import pytest
from hypothesis import settings

# The first example of a property waits for the compiler.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Start with the long tests that compile for other CPUs.

    Meanwhile a second worker fills the cache for this CPU, so less is compiled twice.
    """
    items.sort(key=lambda item: item.path.name != "test_vectorisation.py")


@pytest.fixture(scope="session")
def data_folder():
    """Measured files that belong to others and are not part of the project."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("PVLAMBERT_DATA", default))
    if not folder.is_dir():
        pytest.skip(f"no folder of measured data at {folder}; set PVLAMBERT_DATA")
    return folder
