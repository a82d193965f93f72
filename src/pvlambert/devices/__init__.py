"""Equivalent circuits at one irradiance and temperature."""
