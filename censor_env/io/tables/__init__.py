"""Tables in any spelling: text and workbooks, their headings, times and missing values."""
