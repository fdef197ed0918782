"""API keys and browser sessions."""

from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.execute("""
        CREATE TABLE api_keys (
            id uuid PRIMARY KEY DEFAULT gen_random_uuid(),
            name text NOT NULL,
            role text NOT NULL CHECK (role IN ('read', 'submit')),
            digest text NOT NULL UNIQUE,
            created_at timestamptz NOT NULL DEFAULT now(),
            revoked_at timestamptz
        );
        CREATE UNIQUE INDEX ix_api_keys_name ON api_keys (name) WHERE revoked_at IS NULL;
        CREATE TABLE sessions (
            digest text PRIMARY KEY,
            key_id uuid NOT NULL REFERENCES api_keys ON DELETE CASCADE,
            expires_at timestamptz NOT NULL
        )
    """)
