"""A run's records as a page, figures and a table. Only this and `reproduce` load matplotlib."""
