"""Finds the agents in a table: down a column or along the top, by id or in their order.

`choice` lists the layouts. `id_column` and `id_row` gather the evidence that they go by.
"""
