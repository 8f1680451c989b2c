"""Tables of any kind, read in batches: delimited text, Parquet and workbooks."""
