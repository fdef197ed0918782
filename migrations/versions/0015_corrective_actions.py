"""The corrective actions that are armed in each period."""

from gridclear.store.result_ddl import add_result_table

revision = "0015"
down_revision = "0014"


def upgrade() -> None:
    add_result_table(
        "corrective_actions",
        "period integer, contingency text, action text, element text, chosen boolean",
    )
