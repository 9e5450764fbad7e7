"""Read CSV, TSV, JSON Lines and Parquet in blocks, as people save them and as they arrive.

`source` gives bytes and `lines` turns them into text. `delimited`, `jsonl` and `parquet` find the
cells, `numbers` reads them, and `table` makes batches for the detectors.
"""
