"""Tables and files of inputs, read as people save them."""
