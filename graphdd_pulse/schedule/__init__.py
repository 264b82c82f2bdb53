"""Circuits on a device's clock. All times are whole numbers of dt, the clock's tick.

A circuit is read into steps (`read/`), the steps get start times (`time/`), the idles between them
are found (`idles/`), and the circuit is written out again with its pulses (`write/`).
"""
