"""Everything kept in PostgreSQL: inputs, clearings, their queue, results and keys."""
