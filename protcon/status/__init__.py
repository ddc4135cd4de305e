"""Who is present and what is being sent, as text, JSON and metrics. No figure holds a value."""
