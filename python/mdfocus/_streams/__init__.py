"""From batches of rows to labelled alarms, for tables, the command, river and Spark."""
