"""Times, ages and sizes as people write them."""
