"""The SQL database: models and the queries on them."""
