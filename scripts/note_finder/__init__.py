"""Makes the material that note finding is trained and measured on, and trains it."""
