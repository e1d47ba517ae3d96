"""What `n_cluster` changes in each stage: only a cluster is sampled, in the bath of the rest."""
