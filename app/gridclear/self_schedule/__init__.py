"""What each resource would do for its own profit, taking prices as given."""
