"""What a run observed, as `result.json` holds it."""
