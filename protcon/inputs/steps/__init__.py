"""Makes a series' steps of a table's rows: finds their times, and puts them in order."""
