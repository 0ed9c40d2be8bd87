"""Running many jobs, and summarising their figures with confidence intervals."""
