"""The steps by which migrations add result tables and columns."""

from alembic.operations import Operations
from alembic.runtime.migration import MigrationContext

from gridclear.store.result_ddl import add_result_columns, add_result_table
from service.harness import submit


def test_rows_stored_before_a_column_came_show_it_as_null(site, database):
    id = submit(database)
    with (
        database.transaction() as connection,
        Operations.context(MigrationContext.configure(connection)),
    ):
        sql = connection.exec_driver_sql
        add_result_table("novel", "period integer, bus text, on boolean")
        sql("INSERT INTO novel_blocks VALUES (%s, 1, 2, 7, '{A,B}', '{t,f}')", (id,))
        sql("CREATE VIEW a_users_own AS SELECT bus FROM novel")
        add_result_columns("novel", "mw float8")

    assert site.sql("SELECT * FROM novel") == [(id, 7, "A", True, None), (id, 7, "B", False, None)]
