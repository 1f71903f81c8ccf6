import os

import pytest

pytest.register_assert_rewrite("support")

from support.rig import Rig  # noqa: E402
from support.solving import solve  # noqa: E402, F401

# A developer's own plant must never be what the tests talk to.
for name in [name for name in os.environ if name.upper().startswith("TAKTD_")]:
    del os.environ[name]


@pytest.fixture
def rig(tmp_path):
    with Rig(tmp_path) as rig:
        yield rig
