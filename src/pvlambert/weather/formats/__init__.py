"""The formats of weather files."""
