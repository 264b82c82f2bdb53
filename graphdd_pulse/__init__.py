"""GraphDD dynamical decoupling for IBM quantum devices."""
