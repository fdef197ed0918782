"""Switch-level models: the buses that their switches make, and what each station can do."""
