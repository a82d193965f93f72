"""What every reader of text and workbooks shares."""
