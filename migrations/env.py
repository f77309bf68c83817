"""Alembic's entry point. `fpbp db upgrade` passes in a connection with its transaction begun."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], transactional_ddl=True)
context.run_migrations()
