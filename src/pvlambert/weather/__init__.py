"""Weather, from files and from data in memory."""
