"""CSV files and workbooks: a file in, a table out."""
