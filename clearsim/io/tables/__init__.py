"""Reads users' tables from CSV, TSV, xlsx and Parquet files, as people save them."""
