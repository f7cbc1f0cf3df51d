"""The one reader of users' tables: CSV, TSV, xlsx and Parquet, as people save them."""
