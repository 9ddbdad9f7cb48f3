"""A dashboard for Apache Superset on an export."""
