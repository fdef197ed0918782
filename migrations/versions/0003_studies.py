"""Studies."""

from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.execute("""
        CREATE TABLE studies (
            id uuid PRIMARY KEY DEFAULT gen_random_uuid(),
            created_at timestamptz NOT NULL DEFAULT now()
        );
        ALTER TABLE clearings
            ADD study uuid REFERENCES studies ON DELETE CASCADE,
            ADD variant text CHECK ((variant IS NULL) = (study IS NULL));
        CREATE INDEX ix_clearings_study ON clearings (study)
    """)
