"""Bytes to tables: files, text, delimited, workbooks, JSON and Parquet."""
