"""What an annual yield is given: weather, a mounting, rows and an inverter."""
