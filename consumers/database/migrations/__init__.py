"""The schema's migrations, which Alembic loads by their paths."""
