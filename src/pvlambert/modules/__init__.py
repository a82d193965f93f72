"""Laws from irradiance and temperature to a device, and the CEC catalogue."""
