"""What the user gives: PUBs, parameter values and job options."""
