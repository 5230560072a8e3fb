"""Links, Newton and scoring steps, and conditioning."""
