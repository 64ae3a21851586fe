"""Light as people see it, on top of the drivers' duty and current."""
