"""First guesses and leaps that the built-in synths share."""
