import gc
import os
from contextlib import ExitStack, closing

import pytest

pytest.register_assert_rewrite("support")

from support import processes  # noqa: E402
from support.browser import chromium, new_page, page  # noqa: E402, F401
from support.fork_server import ForkServer  # noqa: E402
from support.rig import Rig  # noqa: E402
from support.solving import solve  # noqa: E402, F401

# A developer's own plant must never be what the tests talk to.
for name in [name for name in os.environ if name.upper().startswith("TAKTD_")]:
    del os.environ[name]


def pytest_addoption(parser):
    parser.addoption("--fresh-starts", action="store_true", help="Never start taktd by forking.")
    parser.addoption("--slow-board", action="store_true", help="Delay the board's requests.")


def pytest_collection_finish():
    # The modules and the tests stay to the end, so no collection need go through them.
    gc.freeze()


@pytest.fixture(scope="session")
def fork_server():
    with closing(ForkServer()) as server:
        yield server


@pytest.fixture(autouse=True)
def _choose_how_taktd_starts(request, fork_server):
    """It is forked, unless the test has the mark `fresh_starts` or `soak`."""
    marks = {mark.name for mark in request.node.iter_markers() if not mark.kwargs.get("forks")}
    is_fresh = request.config.getoption("--fresh-starts") or marks & {"fresh_starts", "soak"}
    processes.fork_server = None if is_fresh else fork_server
    yield
    processes.fork_server = None


@pytest.fixture(scope="session")
def _postgres_server():
    from support.postgres import Postgres  # Most workers never need its driver.

    with closing(Postgres()) as server:
        yield server


@pytest.fixture
def postgres(_postgres_server):
    return _postgres_server.ensure_running()


@pytest.fixture
def url(postgres):
    """That of a new database."""
    return postgres.url(postgres.new_database())


@pytest.fixture
def cleanup():
    with ExitStack() as stack:
        yield stack


def pytest_generate_tests(metafunc):
    """A test of the daemon runs on both stores. Most do so on PostgreSQL only in the soak."""
    marks = {mark.name for mark in metafunc.definition.iter_markers()}
    if "rig" in metafunc.fixturenames and "postgres" not in metafunc.fixturenames:
        later = () if "both_stores" in marks else pytest.mark.soak(forks=True)
        kinds = [] if "sqlite_only" in marks else [pytest.param("postgres", marks=later)]
        metafunc.parametrize("rig", ["sqlite", *kinds], indirect=True)


@pytest.fixture
def rig(request, tmp_path):
    on_postgres = getattr(request, "param", None) == "postgres"
    with Rig(tmp_path, request.getfixturevalue("postgres") if on_postgres else None) as rig:
        yield rig
