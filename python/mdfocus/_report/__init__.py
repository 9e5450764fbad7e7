"""What is shown of a run: the report, its lines of text and its plot."""
