"""Running many trials: worker processes, a journal to resume from, and confidence intervals."""
