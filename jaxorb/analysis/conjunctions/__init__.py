"""The probability that two objects collide, and the burn that avoids it."""
