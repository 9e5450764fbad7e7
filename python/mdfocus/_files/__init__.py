"""Read CSV, JSON, Parquet and workbooks in blocks, as people save them and as they arrive.

`source` gives bytes, `packed` unpacks them, `workbook` turns a sheet into text, and `lines` decodes
text. `formats` chooses among `delimited`, `jsonl` and `parquet`, which find the cells, with help
from `dialect`, `quotes` and `document`. `numbers` and `cells` read those, `survey` looks ahead,
`order` puts the oldest row first, and `table` makes batches for the detectors.
"""
