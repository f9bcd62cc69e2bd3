"""Find the files in a pipeline's folder of BIDS derivatives, and hand them to `load_cohort`."""
