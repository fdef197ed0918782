"""Fixtures for tests that need the service. Nothing here is started unless a test asks for it."""

import pytest


@pytest.fixture(scope="session")
def postgres(tmp_path_factory):
    """This test session's PostgreSQL server."""
    from gridclear.store.embedded import EmbeddedPostgres

    with EmbeddedPostgres(tmp_path_factory.mktemp("postgres"), temporary=True).running() as server:
        yield server


@pytest.fixture(scope="session")
def new_site(postgres, tmp_path_factory):
    """Opens a `Site` on an empty database, made with these options of CREATE DATABASE."""
    from service.harness import Site, create_database

    return lambda how="": Site(create_database(postgres, how), tmp_path_factory.mktemp("site"))


@pytest.fixture
def site(new_site):
    """A database of the test's own, on which to start processes."""
    with new_site() as site:
        yield site


@pytest.fixture
def database(site):
    """That database with its tables, for use in this process."""
    with site.database() as database:
        yield database


@pytest.fixture(scope="session")
def api(new_site):
    """A keyless `gridclear serve` with two job slots, shared by every test that only uses it."""
    with new_site() as site:
        yield site.serve(workers=2)
