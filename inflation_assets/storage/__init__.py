"""Table schemas, the Parquet store, hashes and the DuckDB catalogue."""
