"""From the inputs to a `Cohort`: layouts, the table of scans, the checks, and the graphs."""
