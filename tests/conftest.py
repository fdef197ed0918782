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


@pytest.fixture(scope="session")
def migrated_site(new_site):
    """The same with Gridclear's tables, which are copied, since that is quicker than migrating."""
    template = new_site()
    with template.database():
        pass
    return lambda how="": new_site(f"TEMPLATE {template.name} {how}")


@pytest.fixture
def empty_site(new_site):
    """A database of the test's own, with no tables."""
    with new_site() as site:
        yield site


@pytest.fixture
def site(migrated_site):
    """A database of the test's own, on which to start processes."""
    with migrated_site() as site:
        yield site


@pytest.fixture
def database(site):
    """That database, for use in this process."""
    with site.database() as database:
        yield database


@pytest.fixture(scope="session")
def api(migrated_site):
    """A keyless `gridclear serve` with two workers, shared by every test that only uses it.

    Its database has defaults that a driver cannot read, so every test shows that they do no harm.
    """
    with migrated_site() as site:
        site.set_defaults(
            datestyle="SQL, DMY",
            intervalstyle="iso_8601",
            timezone="Pacific/Chatham",
            extra_float_digits="-3",
            bytea_output="escape",
            array_nulls="off",
        )
        yield site.serve(workers=2, takeover_s=3600)


@pytest.fixture(scope="session")
def keyed(migrated_site):
    """A service that asks for keys, with one to read and one to submit."""
    from service.harness import Keyed

    with migrated_site() as site:
        server = site.serve(workers=1, log_level="debug", takeover_s=3600)
        assert server.http.get("/v1/clearings").status_code == 200
        yield Keyed(server)


@pytest.fixture(scope="session")
def cleared(api):
    """The triangle, cleared once. A test may rerun it, but not publish or delete it."""
    from service.cases import triangle

    return api.client.wait(api.submit(triangle()))
