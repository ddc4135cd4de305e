"""One file for each way to store a table or an array. `files` and `tables` choose among them."""
