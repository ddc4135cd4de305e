"""Users' files: `tables` makes one `table` of any, whose columns have roles, and the modules
named for a graph, values, a series and the rest build that from it."""
