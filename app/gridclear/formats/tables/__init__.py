"""Cases as tables: CSV files and workbooks."""
