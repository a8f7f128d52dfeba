"""A run as tables for other programs: CSV, xlsx and Parquet."""
