"""The history database, in SQLite or PostgreSQL. Importing any module here imports SQLAlchemy."""
