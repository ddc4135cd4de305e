"""From what the user asked for to a plan and values."""
