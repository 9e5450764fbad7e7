"""From an array or a data frame to a batch of rows, and the choices that files share with them.

`columns` takes a table apart, `cells` and `arrow` read one column, and `frames` makes the batch.
`roles` and `long` choose the signals, the labels and the keys. `clock` gives each row its time,
through `spelling` and `dates` where that is text, and `timeline` follows the times' order.
"""
