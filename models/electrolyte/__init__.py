"""Units for a reacting liquid and its gas."""
