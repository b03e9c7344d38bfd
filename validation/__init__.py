"""Slow, seeded checks of accuracy. Each module makes the tables of the page of its name in docs/validation/."""
