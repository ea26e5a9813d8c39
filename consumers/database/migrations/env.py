"""Alembic's entry point. It runs the migrations inside the caller's transaction, so that they happen whole or not."""

from alembic import context

context.configure(**context.config.attributes)
context.run_migrations()
