import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def needs():
    """`needs(found, reason)` skips a test whose outside help is absent. In CI that is a failure instead."""

    def skip_unless(found, reason):
        if not found:
            (pytest.fail if os.environ.get("REGIME_TEST_EVERYTHING") else pytest.skip)(reason)
        return found

    return skip_unless


@pytest.fixture(scope="session")
def shared(needs):
    """The folder beside the checkout, with the material that may not be redistributed."""
    needs(SHARED.is_dir(), "needs the folder ../shared beside the checkout")
    return SHARED
