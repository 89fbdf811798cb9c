"""The networks, one a file, and how they learn. `p300_train.options.NETWORKS` lists them."""
