"""Records in the formats that other programs read: CSV, Arrow and Parquet."""
