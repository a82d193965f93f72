"""Vector lanes, elementary functions, stages, the driver and the compiler. No physics."""
