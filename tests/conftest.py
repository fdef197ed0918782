"""Fixtures for tests that need the service. Nothing here is started unless a test asks for it."""

import pytest


@pytest.fixture(scope="session")
def new_site(tmp_path_factory):
    """Opens a `Site` on an empty database of this test session's PostgreSQL server."""
    from gridclear.store.embedded import EmbeddedPostgres
    from service.harness import Site, create_database, skip_fsync

    with EmbeddedPostgres(tmp_path_factory.mktemp("postgres")).running() as server:
        skip_fsync(server)
        yield lambda: Site(create_database(server), tmp_path_factory.mktemp("site"))


@pytest.fixture
def site(new_site):
    """A database of the test's own, on which to start processes."""
    with new_site() as site:
        yield site


@pytest.fixture(scope="session")
def api(new_site):
    """A keyless `gridclear serve` with two job slots, shared by every test that only uses it."""
    with new_site() as site:
        yield site.serve(workers=2)
